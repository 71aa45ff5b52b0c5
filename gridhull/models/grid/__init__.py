"""What areas and feeders share."""
