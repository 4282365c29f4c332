"""Joint angles, and the descriptors that are read from their curves."""
