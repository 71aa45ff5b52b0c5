"""The least cost over the regions' vertices."""
