"""Files in and out: grid files, CSV tables and exports."""
