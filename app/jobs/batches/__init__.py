"""Many projections or dispatches in one job, which workers run in chunks."""
