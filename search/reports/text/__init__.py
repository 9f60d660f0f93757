"""Summaries and tables in words, for the terminal, for CSV files and for pages."""
