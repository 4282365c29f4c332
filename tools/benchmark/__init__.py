"""Speed, measured side by side in one run. `python -m tools.benchmark` prints the tables of docs/speed.md."""
