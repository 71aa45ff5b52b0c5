"""What is asked of a model of any kind: its region, its dispatch, or why it has neither."""
