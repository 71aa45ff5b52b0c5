"""Users' CSV tables of generators, costs and loads."""
