"""The coordinator's part, through the client: coordinator.py URL REGION_ID prints the coordination's id."""

import os
import sys
from pathlib import Path

from gridhull_client import Client

url, region_id = sys.argv[1:]
with Client(url, os.environ.get("GRIDHULL_KEY")) as client:
    grid = client.models.import_file(Path(__file__).parent / "../multi-area/coast.m")
    feeders = [{"name": "village", "region_id": region_id, "bus": "2"}]
    job = client.coordinations.run({"kind": "tdcod", "transmission_model_id": grid["id"], "feeders": feeders})

print(f"Total cost: {job['result']['total_cost']:,.2f} per hour", file=sys.stderr)
print(job["id"])
