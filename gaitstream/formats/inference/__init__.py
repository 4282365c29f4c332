"""What a file does not state, inferred from the bodies in it: units, axes and joint order."""
