"""What the default method does on a model that has a cheap version of itself."""
