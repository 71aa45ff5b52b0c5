"""The service around the library: its API, pages, commands, jobs and store."""
