"""The grid, its levers, and how far each flow can go under a budget."""
