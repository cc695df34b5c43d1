"""The kinds of limit, one in each file."""
