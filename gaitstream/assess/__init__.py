"""`assess`: the timed tests that physiotherapists use."""
