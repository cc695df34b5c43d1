"""Failure probabilities down to 1e-7, by importance sampling on a cheap model."""
