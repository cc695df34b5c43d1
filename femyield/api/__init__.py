"""The public functions, one file each, and the session that they share."""
