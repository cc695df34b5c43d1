"""Galerkin projection on the fields of a few solves."""
