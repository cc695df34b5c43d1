"""Where the mesh leaves an error in S, and the refinement that removes it."""
