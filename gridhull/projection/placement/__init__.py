"""Vertices at the prices that a subsystem is likely to face, for regions too large for a hull."""
