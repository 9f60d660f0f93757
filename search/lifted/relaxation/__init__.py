"""A case's LP in floats, its solver, and the bound and the plan that a solution yields."""
