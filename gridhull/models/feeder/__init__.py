"""A distribution feeder that trades at its root."""
