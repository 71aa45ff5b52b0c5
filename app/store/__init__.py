"""Tables and repositories, on SQLite or PostgreSQL."""
