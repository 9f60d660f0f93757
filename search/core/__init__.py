"""What every method shares: the problem, the running best, the search loop and the result."""
