"""What is saved of a room's activity."""

from typing import Annotated

from pydantic import Field

from gaitstream.care.activity.inactivity import SavedInactivity
from gaitstream.care.presence import DisplayedPresence
from gaitstream.care.saved_model import SavedModel


class SavedActivity(SavedModel):
    """A room's inactivity, and the presence that is displayed until someone is seen."""

    inactivity: Annotated[SavedInactivity, Field(alias="quiet")] = SavedInactivity()
    presence: Annotated[DisplayedPresence, Field(alias="shown")] = DisplayedPresence()


def merge_activity(past: SavedActivity, later: SavedActivity) -> SavedActivity:
    """A room's stored activity, merged with what it gathered while that could not be read."""
    before = past.inactivity
    since = later.inactivity
    unbroken = since.quiet_s >= since.watched_s  # nobody has been seen, so the earlier spell goes on
    inactivity = SavedInactivity(
        watched_s=before.watched_s + since.watched_s,
        quiet_s=since.quiet_s + before.quiet_s if unbroken else since.quiet_s,
        spells=before.spells or since.spells,
    )
    return SavedActivity(
        inactivity=inactivity, presence=later.presence if later.presence.since else past.presence
    )
