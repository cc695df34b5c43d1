"""The surrogate of the adaptive method and of design centring."""
