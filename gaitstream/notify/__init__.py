"""Notifying people who have no page open.

    alert -> escalation (who is due) -> notification (stored) -> sender (retries) -> channel (Apprise)

All but the sending itself runs in the main thread and never waits.
"""
