"""Who was lately on each track, which ties a walk to the rise before it and the turn after it."""

from dataclasses import dataclass

from gaitstream.care.residents.profile import Profile, Traits

LINK_S = 30.0  # later, a tracker may have given the id to someone else


@dataclass(frozen=True)
class TrackOwner:
    """Whose a track was, at a stream time."""

    profile: Profile | None  # None for someone too brisk for the profile whose build they have
    t_s: float


class RecentTracks:
    """The owners of the last `LINK_S` seconds. They are not saved: no track outlives a restart."""

    def __init__(self) -> None:
        self._owners: dict[str, TrackOwner] = {}

    def note(self, traits: Traits, profile: Profile | None) -> None:
        self._owners = {
            track: owner for track, owner in self._owners.items() if traits.t_s - owner.t_s <= LINK_S
        }
        if traits.track is not None:
            self._owners[traits.track] = TrackOwner(profile, traits.t_s)

    def owner_of(self, traits: Traits) -> TrackOwner | None:
        owner = self._owners.get(traits.track or "")
        return owner if owner and traits.t_s - owner.t_s <= LINK_S else None
