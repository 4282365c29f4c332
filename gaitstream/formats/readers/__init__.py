"""A file for each recording format."""
