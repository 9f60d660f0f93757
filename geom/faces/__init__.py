"""Faces of a polytope: enumeration, the lattice, and their fate under a sweep."""
