"""Design centring."""
