"""The limits on S, and the points at which they are checked."""
