"""Profile tables: a column of times, and one for each load, unit or price."""
