"""Exact numbers: intake, ε-numbers and printing."""
