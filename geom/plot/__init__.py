"""Pictures (extra `plot`). Floats place the ink; the faces drawn are found exactly."""
