"""Contingency screening: many outages, solved in parallel into a file that can be resumed."""
