"""Linear programs, their solvers, and why one has no solution. Knows nothing of power systems."""
