"""Running a model: the store of its results, workers and progress."""
