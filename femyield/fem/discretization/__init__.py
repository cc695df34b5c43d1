"""Elements, unknowns and matrices."""
