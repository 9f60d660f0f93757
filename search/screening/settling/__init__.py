"""Settling one outage: by the sieve, by balancing its islands, or by a search."""
