"""The problems that are solved on a day."""
