"""The result, its folder and its analysis."""
