"""The room and who is in it: its floor, the edges of the view, and each person's posture.

    bodies -> sightings -> people -> floor, edges, seats -> posture -> drops and rises -> a `Glance`

This part only perceives, and forgets a person soon after the tracker does. That someone is down is
remembered by care/falls/incident_tracker.py. It reads the frames, not the ring buffers: those need legs and a steady
rate, and a falling body has neither.
"""
