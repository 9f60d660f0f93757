"""Exact linear programming: HiGHS guesses a basis, and rational arithmetic decides."""
