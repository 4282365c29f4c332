"""Residents' records, and telling people apart by their build."""
