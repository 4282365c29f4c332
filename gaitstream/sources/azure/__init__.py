"""Azure Kinect and Femto Bolt."""
