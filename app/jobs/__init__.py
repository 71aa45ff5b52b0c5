"""What the service does for a caller, and the life of a job. The API and the pages both come in here."""
