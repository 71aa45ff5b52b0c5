#!/bin/sh
# A feeder's operator takes part in a coordination, and its model never leaves its machine.
# Start `gridhull serve`, then run: sh run.sh [URL]
# With keys, each party sets its own GRIDHULL_KEY, and the operator adds --share COORDINATOR.
set -eu
server=${1:-http://127.0.0.1:8000}
here=$(dirname "$0")
model=$here/../transmission-distribution/village.m
ders=$here/../transmission-distribution/ders.csv

# The operator projects on its own machine, and uploads only the region.
region=$(gridhull project "$model" --table "$ders" --server "$server" | sed -n 's/^Region id: //p')

# The coordinator sees that region, and its own network.
coordination=$(python3 "$here/coordinator.py" "$server" "$region")

# The operator fetches its setpoint, and dispatches on its own machine.
gridhull dispatch "$model" --table "$ders" --server "$server" --coordination "$coordination"
