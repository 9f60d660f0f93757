"""The implicit form of state: one sparse linear program over all stages."""
