"""Volumes, centres of mass and triangulations."""
