"""Delaunay subdivisions and Voronoi diagrams, with or without weights, in any dimension."""
