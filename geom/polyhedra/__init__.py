"""The public classes `Polyhedron` and `Polytope`, above the algorithms that they call."""
