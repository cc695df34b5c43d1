"""The default method for a black box: a Gaussian process that tunes itself."""
