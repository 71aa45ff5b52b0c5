"""Users' tables of generators, costs, loads and voltage limits."""
