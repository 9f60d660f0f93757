"""What is not geometry, but is shared by all three packages, and so lives in the lowest.

The frame of both commands, text and JSON files, deadlines, progress, and optional extras.
"""
