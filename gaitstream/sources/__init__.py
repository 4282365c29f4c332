"""Where a room's frames come from: Kinects, the network, recordings and the simulator."""
