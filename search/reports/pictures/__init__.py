"""Pictures of a grid at each stage, and charts (extra `plot`)."""
