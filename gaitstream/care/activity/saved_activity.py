"""What is saved of a room's activity."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from gaitstream.care.activity.inactivity import SavedInactivity
from gaitstream.care.presence import DisplayedPresence
from gaitstream.care.saved_model import SavedModel


class SavedActivity(SavedModel):
    inactivity: Annotated[SavedInactivity, Field(alias="quiet")] = SavedInactivity()
    presence: Annotated[DisplayedPresence, Field(alias="shown")] = DisplayedPresence()


def join_activity(past: SavedActivity, later: SavedActivity) -> SavedActivity:
    """A room's past, and what it has gathered without knowing it."""
    before = past.inactivity
    since = later.inactivity
    unbroken = since.quiet_s >= since.watched_s
    quiet = SavedInactivity(
        watched_s=before.watched_s + since.watched_s,
        quiet_s=since.quiet_s + before.quiet_s * unbroken,
        spells=before.spells or since.spells,
    )
    return SavedActivity(inactivity=quiet, presence=later.presence if later.presence.since else past.presence)
