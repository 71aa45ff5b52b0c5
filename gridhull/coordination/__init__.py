"""One solve over the subsystems' regions, and the joint optimum to compare it with."""
