"""Sparse factorisations and full solves."""
