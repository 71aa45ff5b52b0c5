"""A file for each kind of table: its columns, and what a row of it changes."""
