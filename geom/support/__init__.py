"""Utilities that all three packages share. They live in `geom` because it is the lowest.

They cover the frame of both commands, text and JSON files, deadlines, progress and optional extras.
"""
