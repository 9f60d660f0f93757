"""Pictures (extra `plot`). Faces are found exactly, and rounded to floats only for drawing."""
