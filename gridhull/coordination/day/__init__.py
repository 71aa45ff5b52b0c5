"""Coordination over many periods: the same networks in each, and regions that are mixes of plans."""
