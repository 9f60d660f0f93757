"""Polytopes: the double description, the operations on it, and the public class."""
