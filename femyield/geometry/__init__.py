"""From a gmsh geometry to a mesh with named regions that follows each design."""
