"""The model: what a power system is made of, and the changes that keep it consistent."""
