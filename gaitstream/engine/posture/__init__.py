"""Who is in the room, and each person's posture.

    bodies -> body summaries -> people -> identity -> floor, edges, seats -> posture -> transitions
        -> an `Observation`

This part only perceives, and forgets a person soon after the tracker does. That someone is down is
remembered by care/falls/incident_tracker.py. It reads the frames, not the ring buffers: those need legs and
a steady rate, and a falling body has neither.
"""
