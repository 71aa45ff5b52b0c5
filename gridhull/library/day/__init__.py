"""What the library adds for models and regions that have periods."""
