"""Programs with smooth nonlinear rows, solved to a local optimum by sequential linear programming."""
