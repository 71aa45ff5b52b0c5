"""Whole studies: project, coordinate and dispatch, on this machine or on a server."""
