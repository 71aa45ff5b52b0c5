"""What the grid readers share: a network as its file gives it, and its way to an area or a feeder."""
