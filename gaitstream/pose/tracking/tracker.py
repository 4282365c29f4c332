"""Following up to three people through a fixed camera's pictures.

Each person's last body gives the crop for the next (track.py). The detector runs only where the picture
changes without them, and now and then elsewhere (search.py). What it finds is handed on only if it looks
enough like a person, and less is asked of something that was not there before (background.py).
"""

import math
from itertools import count, islice
from pathlib import Path

from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.background import Background, is_blank
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.finder import Finder
from gaitstream.pose.tracking.fit import SAME_BODY, Fit
from gaitstream.pose.tracking.search import Search
from gaitstream.pose.tracking.track import Track

MAX_PEOPLE = 3
_MAX_LOST = 2
_MAX_TRIED = 2  # of one view's detections
_IDLE_EVERY_S = 0.19  # between looks at a room with nobody in it
_ARRIVED_FOREGROUND = 0.6
_MAX_NEW_SIDE = 1.6  # of a crop, in the picture's longer sides: more is a hand before the lens


class PoseTracker:
    """Pictures in, landmarks out. `model_folder` is `pose_model`, or None for the default.

    It reads no clock, so the same pictures give the same landmarks. It starts afresh when their size changes
    or their time steps back.
    """

    def __init__(self, model_folder: Path | None = None) -> None:
        self._finder = Finder(model_folder)
        self._ids = map(str, count(1))
        self._size = (0, 0)
        self._time_s = -math.inf
        self._tracks: list[Track] = []
        self._background: Background
        self._search: Search

    def push(self, picture: Picture) -> PoseFrame:
        """Everyone who is seen in the picture."""
        if (picture.width, picture.height) != self._size or picture.time_s < self._time_s:
            self._size = (picture.width, picture.height)
            self._tracks = []
            self._background = Background(picture)
            self._search = Search(picture)
        self._time_s = picture.time_s
        idle = not (self._tracks or self._search.is_starting)
        resting = idle and picture.time_s - self._background.time_s < _IDLE_EVERY_S
        if resting or is_blank(picture):  # all is kept for when the light is back
            return PoseFrame(picture.time_s, picture.width, picture.height)
        self._background.compare(picture)
        self._follow(picture)
        self._background.learn([track.fit.points for track in self._tracks])
        if len(self._seen()) < MAX_PEOPLE:
            self._look_for_others(picture)
        people = [track.landmarks() for track in self._tracks if track.seen]
        return PoseFrame(picture.time_s, picture.width, picture.height, people)

    def _seen(self, but: Track | None = None) -> list[Fit]:
        return [track.fit for track in self._tracks if track.seen and track is not but]

    def _follow(self, picture: Picture) -> None:
        """Update each track. Of two that come to one body, the one that was nearer to it keeps it."""
        proposals = {
            track: track.propose(picture, self._finder, self._seen(but=track)) for track in self._tracks
        }
        found = {track: fit for track, fit in proposals.items() if fit is not None}
        kept: dict[Track, Fit] = {}
        for track in sorted(found, key=lambda track: (not track.seen, found[track].shift_from(track.fit))):
            if len(kept) < MAX_PEOPLE and all(
                found[track].distance_to(fit) > SAME_BODY for fit in kept.values()
            ):
                kept[track] = found[track]
        for track in self._tracks:
            track.update(kept.get(track))
        lost = [t for t in self._tracks if not (t.seen or t.is_gone(self._seen()))]
        self._tracks = [track for track in self._tracks if track.seen or track in lost[-_MAX_LOST:]]

    def _look_for_others(self, picture: Picture) -> None:
        occupied = any(track.seen and track.was_clear for track in self._tracks)
        look = self._search.next_look(self._background, occupied)
        if look is None:
            return
        earlier_runs = self._finder.runs
        crops = (
            self._finder.detected_crops(picture, look.crop, self._seen()) if look.by_detector else [look.crop]
        )
        for crop in islice(crops, min(_MAX_TRIED, MAX_PEOPLE - len(self._seen()))):
            self._try(picture, crop)
        if look.sweeping:
            self._search.swept(picture.time_s, self._finder.runs - earlier_runs)

    def _try(self, picture: Picture, crop: Crop) -> None:
        """Begin to follow what is in the crop, if it is a person who is not followed yet."""
        fit = self._finder.settle(picture, crop)
        if fit is None or fit.crop.side > _MAX_NEW_SIDE * max(self._size):
            return
        if fit.overlaps(self._seen()):
            return
        foreground = self._background.foreground_share(fit.points)
        arrived = foreground >= _ARRIVED_FOREGROUND
        if not self._finder.is_person(picture, fit, arrived):
            return
        if not arrived:
            self._background.mark_unseen(fit.points)
        nearest = min(self._tracks, key=lambda track: track.shift_to(fit), default=None)
        if nearest is not None and nearest.shift_to(fit) < math.inf:
            nearest.resume(fit)
        else:
            self._tracks.append(Track(next(self._ids), fit, self._background))
