"""Notifying people who have no page open.

    alert -> escalation (who is due) -> notification (stored) -> sender (retries) -> channel (Apprise)
    button -> reply topic -> reply listener -> escalation (whose token) -> the alert's room

All but the sending and the listening runs in the main thread and never waits.
"""
