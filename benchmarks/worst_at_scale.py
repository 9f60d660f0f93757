"""The 20 worst of a hundred million pairs, as in `worst`. There is no reference for these."""

from benchmarks.worst import row, summary

__all__ = ["ROWS", "summary"]

ROWS = [row("case_ACTIVSg10k")]
