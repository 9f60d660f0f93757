"""The results file: its header and lines, and what is read back from them."""
