"""Arrangements of hyperplanes: their cells, and their faces of every dimension."""
