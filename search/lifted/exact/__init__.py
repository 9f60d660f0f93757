"""The finish in rationals, for the cases that floats cannot decide."""
