"""Choosing settings on labelled recordings."""
