"""Polyhedra as homogeneous integer rows: their descriptions, and the algorithms on them."""
