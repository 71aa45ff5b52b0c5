"""The REST API: thin routes over `app.jobs`."""
