"""Exact linear algebra: integer vectors, echelon forms and factorisations."""
