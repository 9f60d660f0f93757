"""Reading and writing files: text, exact JSON, and the cdd formats."""
