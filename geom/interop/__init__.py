"""Polytopes to and from other libraries."""
