"""What runs in the isolated process. It imports nothing else of gridhull, so that it starts quickly."""
