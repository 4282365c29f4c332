"""One person, from picture to picture."""

import math
from dataclasses import replace

from gaitstream.pose.landmarks import Landmarks
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.background import Background, share_of
from gaitstream.pose.tracking.crop import QUARTER_RAD, Crop
from gaitstream.pose.tracking.finder import CLEAR_HEAT, CLEAR_LIKENESS, Finder
from gaitstream.pose.tracking.landmarker import Fit

SAME_BODY = 0.05  # `Fit.distance_to`
_OVERLAPPING = 0.1
_MIN_FOREGROUND = 0.4  # of a body, for it to stand out from the room
_MIN_HEAT = 0.2
_MAX_BREAK_S = 1.0
_MAX_STILL_CHANGE = 0.2  # of a body's cells
_MAX_STILL_SHIFT = 0.1  # in crops

_MIN_QUALITY = 0.22
_POOR_QUALITY = 0.45
_BETTER_QUALITY = 0.05
_FOREGROUND_WEIGHT = 0.2
_SIZE_WEIGHT = 0.4
_MAX_SHRINKING = 0.75

_FIRST_LIKENESS = 1.0
_MIN_LIKENESS = 0.7
_MIN_LIKENESS_ON_ROOM = 0.95  # for a body that turns up where the room looks as ever
_LIKENESS_EVERY_S = 1.5
_LIKENESS_WEIGHT = 0.25

_RETRY_SHARE = 0.15  # of the time for which nothing has moved
_MIN_POOR_RETRY_S = 0.25
_MAX_RETRY_S = 5.0
_GONE_S = 3.0
_MAX_LOST_S = 600.0


class Track:
    """Someone who is followed, or who was and is searched for where they were.

    The landmark network often loses a person who lands or lies, and then finds one in the furniture. So the
    picture has a say: where it has not changed the person is still there, and where it shows the room they
    are not.
    """

    def __init__(self, name: str, fit: Fit, background: Background) -> None:
        self.id = name
        self.fit = fit  # the last that was believed
        self.seen = True  # in this picture
        self._crop = fit.crop
        self._grey = background.grey  # at `fit`
        self._seen_s = background.time_s
        self._moved_s = background.time_s
        self._retried_s = -math.inf
        self._retries = 0
        self._judged = fit  # the last whose likeness was good
        self._judged_s = background.time_s
        self._likeness = _FIRST_LIKENESS  # a running mean
        self._clear_side: float | None = None  # of the crop when last seen clearly

    @property
    def was_clear(self) -> bool:
        return self._clear_side is not None

    def landmarks(self) -> Landmarks:
        return Landmarks(
            self.id, self.fit.pixels, self.fit.world_m, self.fit.visibility, self.fit.presence, self.fit.heat
        )

    def propose(
        self, picture: Picture, finder: Finder, background: Background, others: list[Fit]
    ) -> Fit | None:
        """This person's body in the picture, or None. `others` are the other people, as last seen."""
        cells = background.cells(self.fit.points)
        still = background.changed_since(self._grey, cells) <= _MAX_STILL_CHANGE
        if share_of(background.moving, cells) > _MAX_STILL_CHANGE:
            self._moved_s = picture.time_s
        fit = finder.follow(picture, self._crop) if self.seen else None
        if self.seen and still and not self._is_in_place(fit):
            fit = self.fit
        if fit is not None and not self._is_believed(fit, picture, finder, background):
            fit = None
        quality = -math.inf if fit is None else self._quality(fit, background)
        if quality >= _POOR_QUALITY or not self._is_retry_due(picture.time_s, lost=fit is None):
            return fit
        other = self._retry(picture, finder, background, others)
        if other is None or self._quality(other, background) < max(quality + _BETTER_QUALITY, _MIN_QUALITY):
            return fit
        if overlaps(other, others) or not self._is_believed(other, picture, finder, background):
            return fit
        return other

    def update(self, fit: Fit | None, background: Background) -> None:
        """Take what became of the proposal."""
        if fit is None:
            if self.seen:
                self._moved_s = background.time_s
            self.seen = False
            return
        if fit is not self.fit:
            self._crop = _steadied(self._crop, fit.crop) if self.seen else fit.crop
            self._grey = background.grey
        if fit.heat >= CLEAR_HEAT:
            self._clear_side = fit.crop.side
        self.fit = fit
        self.seen = True
        self._seen_s = background.time_s

    def resume(self, fit: Fit, background: Background) -> None:
        """Go on with a body that the search has found, and has judged to be a person."""
        self._judge(fit, _FIRST_LIKENESS, background.time_s)
        self.update(fit, background)

    def is_gone(self, background: Background, others: list[Fit]) -> bool:
        """Whether to stop searching: soon where the room is as ever, and late where something is left."""
        lost_s = background.time_s - self._seen_s
        return lost_s > _MAX_LOST_S or (lost_s > _GONE_S and self._patch(background, others) is None)

    def _quality(self, fit: Fit, background: Background) -> float:
        """A fit's heat; less if it lies on the room, or has shrunk, as when it is fitted to the legs alone."""
        on_room = 1 - share_of(background.foreground, background.cells(fit.points))
        shrunk = max(0.0, math.log(_MAX_SHRINKING * (self._clear_side or fit.crop.side) / fit.crop.side))
        return fit.heat - (fit.heat < CLEAR_HEAT) * _FOREGROUND_WEIGHT * on_room - _SIZE_WEIGHT * shrunk

    def _judge(self, fit: Fit, likeness: float, time_s: float) -> None:
        self._judged = fit
        self._judged_s = time_s
        self._likeness = likeness

    def _is_in_place(self, fit: Fit | None) -> bool:
        """Whether a fit may follow the last although the picture is the same."""
        if fit is None:
            return False
        return fit.shift_from(self.fit) <= _MAX_STILL_SHIFT or fit.heat >= self.fit.heat

    def _is_believed(self, fit: Fit, picture: Picture, finder: Finder, background: Background) -> bool:
        """Whether a fit looks enough like a person. Foreground will do for someone who was seen clearly."""
        now_s = picture.time_s
        if fit.heat >= CLEAR_HEAT:
            self._judge(fit, CLEAR_LIKENESS, now_s)
            return True
        stands_out = share_of(background.foreground, background.cells(fit.points)) >= _MIN_FOREGROUND
        unbroken = now_s - self._seen_s <= _MAX_BREAK_S
        if stands_out and unbroken and self.was_clear and fit.heat >= _MIN_HEAT:
            return True
        if not self.seen or fit.distance_to(self._judged) > SAME_BODY:
            likeness = finder.likeness(picture, fit)
            if likeness < (_MIN_LIKENESS if stands_out else _MIN_LIKENESS_ON_ROOM):
                return False
            self._judge(fit, likeness, now_s)
        elif now_s - self._judged_s >= _LIKENESS_EVERY_S:
            change = finder.likeness(picture, fit) - self._likeness
            self._judge(self._judged, self._likeness + _LIKENESS_WEIGHT * change, now_s)
        return self._likeness >= _MIN_LIKENESS

    def _is_retry_due(self, time_s: float, lost: bool) -> bool:
        wait_s = min(_RETRY_SHARE * (time_s - self._moved_s), _MAX_RETRY_S)
        return time_s - self._retried_s >= (wait_s if lost else max(wait_s, _MIN_POOR_RETRY_S))

    def _retry(
        self, picture: Picture, finder: Finder, background: Background, others: list[Fit]
    ) -> Fit | None:
        """The next of several ways to find the body again: by the foreground or the detector, turned each way."""
        self._retried_s = picture.time_s
        self._retries += 1
        last = self.fit.crop
        patch = self._patch(background, others)
        if patch is not None:
            patch = replace(patch, side=max(patch.side, 0.7 * last.side))
        turns, by_detector = divmod(self._retries, 2)
        if by_detector:
            place = patch or last
            view = Crop(place.x, place.y, 1.3 * max(place.side, last.side), turns * QUARTER_RAD)
            guess = next(finder.detected_crops(picture, view, others), None)
        else:
            guess = (patch or last).turned((0, 2, 0, 2, 1, 3)[turns % 6])
        return None if guess is None else finder.settle(picture, guess)

    def _patch(self, background: Background, others: list[Fit]) -> Crop | None:
        near = background.foreground & background.around(self.fit.crop)
        return background.patch(background.without(near, [body.points for body in others]))


def overlaps(fit: Fit, others: list[Fit]) -> bool:
    """Whether a body just found is one of the others, or is a guess that borrows some of their limbs."""
    least = SAME_BODY if fit.heat >= CLEAR_HEAT else _OVERLAPPING
    return any(fit.distance_to(other) <= least for other in others)


def _steadied(old: Crop, new: Crop) -> Crop:
    """A crop that follows a small change only in part, since its jitter would come back in the landmarks."""
    turn_rad = math.remainder(new.angle_rad - old.angle_rad, math.tau)
    change = (math.hypot(new.x - old.x, new.y - old.y) + abs(new.side - old.side)) / old.side + abs(
        turn_rad
    ) / 4
    share = min(1.0, 0.2 + 10 * change)
    return Crop(
        old.x + share * (new.x - old.x),
        old.y + share * (new.y - old.y),
        old.side + share * (new.side - old.side),
        old.angle_rad + share * turn_rad,
    )
