"""The schema of our own files: columns as people write them, records, and the JSON document."""
