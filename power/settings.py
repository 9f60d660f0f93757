"""What a plan leaves in service, and at what power."""
