"""A plan, handed back to the user's own tools."""
