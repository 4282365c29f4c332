"""Where frames come from: sensors, the network, recordings and the simulator."""
