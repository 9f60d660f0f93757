"""Self-contained HTML pages, made of the texts and the pictures."""
