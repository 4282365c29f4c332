"""Turns, rises from a seat and sittings down."""
