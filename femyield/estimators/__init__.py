"""The methods that decide which samples meet the specification."""
