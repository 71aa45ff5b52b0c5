"""What stands at a bus. Each device is one file, with its fields, checks and equations."""
