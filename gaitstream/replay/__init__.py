"""Recordings: making them, replaying them and plotting what happened."""
