"""Which outages a study takes, and in what order."""
