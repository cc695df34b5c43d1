"""The finite-element solver as a model."""
