"""Flexibility offers: what a region can change against a baseline, and at what price."""
