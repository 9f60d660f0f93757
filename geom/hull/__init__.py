"""Convex hulls and vertex enumeration: from the inequalities of a cone to its generators."""
