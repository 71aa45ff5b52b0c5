"""What the service does for itself: sweeping, pruning, storing the examples and telling its health."""
