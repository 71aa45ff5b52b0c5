"""Regions of programs with nonlinear rows, whose true set need not be convex.

Every vertex is a point that was solved for, or tried. The faces between them are tried too, and moved in
where they fail. That is a check and no proof, so these regions have no `outer` and no `error.bound`.
"""
