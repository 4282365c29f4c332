"""Frames to tracks: stream time, cleaning, ring buffers, filtering and heading."""
