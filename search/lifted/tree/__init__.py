"""Branch and bound: the nodes, the incumbents, and the rounds that raise the budget."""
