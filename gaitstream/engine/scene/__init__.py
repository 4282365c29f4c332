"""What is learnt of a room: its floor, the edges of the view, exits and seats."""
