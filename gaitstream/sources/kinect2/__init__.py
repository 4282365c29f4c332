"""Kinect v2, with a back end for each Python package that drives it."""
