"""Telling people who have no page open.

    alert -> chains (who is due) -> letters, stored with the alert -> post (tries, waits) -> channel (Apprise)

All but the sending itself runs in the main thread and never waits.
"""
