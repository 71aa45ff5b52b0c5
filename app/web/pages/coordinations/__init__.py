"""Setting a coordination up, and its result. Their addresses start with /studies."""
