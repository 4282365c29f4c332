"""Incidents, in which someone is down, and their alerts."""
