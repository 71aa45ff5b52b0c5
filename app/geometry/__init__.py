"""Polytopes, linear programs and projection. Knows nothing of power systems."""
