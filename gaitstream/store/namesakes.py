"""Whether the records of one name in several rooms can be one person's."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from gaitstream.care.residents.profile import MIN_WALKS, Profile, build_distance
from gaitstream.store.watched_time import Span

MAX_BUILD_DISTANCE = 2.0  # twice the widest match within a room, as two sensors measure differently
MIN_OVERLAP_S = 2.0  # two sensors may both see a doorway
MIN_OVERLAP_SHARE = 0.002  # of the walks; now and then a visitor is taken for the resident


def why_not_one_person(
    rooms: Sequence[str], profiles: Mapping[str, Profile], walks_in: Callable[[str], list[Span]]
) -> str | None:
    """The reason in words, or None if they can be. `profiles` are by room."""
    if len(rooms) < 2:
        return None
    known = [room for room in rooms if room in profiles and profiles[room].walks >= MIN_WALKS]
    for one, other in combinations(known, 2):
        if MAX_BUILD_DISTANCE < build_distance(profiles[one].limbs_m, profiles[other].limbs_m) < float("inf"):
            return f"of another build in {one} than in {other}"
    walks = {room: sorted(walks_in(room)) for room in rooms}
    for one, other in combinations(rooms, 2):
        fewer, more = sorted((walks[one], walks[other]), key=len)
        if sum(_overlaps(walk, more) for walk in fewer) > MIN_OVERLAP_SHARE * len(fewer):
            return f"seen in {one} and in {other} at once"
    return None


def _overlaps(walk: Span, others: Sequence[Span]) -> bool:
    """Whether a walk overlaps one of another room's, which are in order and follow one another."""
    start_s, end_s = walk
    first = max(0, bisect_left(others, (start_s,)) - 1)
    near = others[first : bisect_left(others, (end_s,))]
    return any(min(end_s, until_s) - max(start_s, since_s) >= MIN_OVERLAP_S for since_s, until_s in near)
