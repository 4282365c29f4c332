"""Where frames come from: recordings and the simulator."""
