"""Refining a mesh until its error no longer matters."""
