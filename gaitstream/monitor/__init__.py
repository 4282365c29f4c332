"""One room: frames, time and carers' commands in; events and the room's state out."""
