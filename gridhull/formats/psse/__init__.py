"""PSS/E .raw files."""
