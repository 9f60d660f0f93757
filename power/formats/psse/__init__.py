"""PSS/E cases, as RAW or RAWX files."""
