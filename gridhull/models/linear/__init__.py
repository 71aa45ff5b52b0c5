"""A user's own linear program."""
