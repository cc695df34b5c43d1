"""The study file and the other files that users bring."""
