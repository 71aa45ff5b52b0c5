"""Models of areas, feeders and linear systems: their documents, programs, regions and dispatch."""
