"""Where a room's frames come from: Kinects, cameras, the network, recordings and the simulator."""
