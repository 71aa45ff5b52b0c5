"""The projection of a day: plans from price curves, and a region in each period of each plan."""
