"""Who is in a room and when: presence, inactivity, being up at night, and being away."""
