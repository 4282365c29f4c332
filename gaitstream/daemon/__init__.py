"""The always-on service: rooms, clocks, threads and signals around the monitors."""
