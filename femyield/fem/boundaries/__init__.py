"""The kinds of boundary, one in each file, and the cells that some of them take out or add."""
