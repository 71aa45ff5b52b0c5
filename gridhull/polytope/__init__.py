"""Hulls, facets and distances, and the region with its JSON document."""
