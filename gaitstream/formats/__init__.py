"""Reading and writing recordings, and the network frame."""
