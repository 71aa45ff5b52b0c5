"""The `gridhull` command."""
