"""The compiled dense simplex, for a long run of objectives over one small program."""
