"""Excel workbooks: their cells in, and results out."""
