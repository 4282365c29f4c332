"""Tracks to gait: heel strikes, cycles and bouts, with their measures and quality."""
