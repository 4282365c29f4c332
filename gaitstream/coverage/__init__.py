"""Where in a room a fall would be seen, and the room's floor plan."""
