"""One room in the daemon: its frames, its sensor's health and its clips."""
