"""The pages: server-rendered HTML over `app.jobs`, which alone decides who sees what."""
