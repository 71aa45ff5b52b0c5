"""What only the pages ask for."""
