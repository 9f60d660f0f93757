"""Tree-reducible networks: the reduction, and what each component can carry."""
