"""Errors, limits, files, constants and the machine: what every layer may use."""
