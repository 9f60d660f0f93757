"""The integer points of a polytope."""
