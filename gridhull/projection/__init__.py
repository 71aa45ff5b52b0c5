"""Progressive vertex enumeration (PVE): from a model's farthest points to its region and error bound."""
