"""One person, from picture to picture."""

import math
from dataclasses import replace

from gaitstream.pose.landmarks import Landmarks
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.background import Background, share_of
from gaitstream.pose.tracking.crop import QUARTER_RAD, Crop
from gaitstream.pose.tracking.finder import CLEAR_LIKENESS, MIN_PRESENCE, Finder
from gaitstream.pose.tracking.fit import SAME_BODY, Fit

# Shares of a body's cells.
_MIN_FOREGROUND = 0.4
_MIN_HEAP_FOREGROUND = 0.7
_MAX_STILL_CHANGE = 0.2

# In crops.
_MAX_STILL_SHIFT = 0.1
_MAX_RETURN = 0.6
_MAX_STRAYED_RETURN = 0.15

_MAX_BREAK_S = 1.0
_MIN_HEAT = 0.2
_MIN_HEAP_PRESENCE = 0.05
_SIZES = (0.45, 1.8)  # of a crop, against the last clear one

_UPRIGHT_RAD = math.radians(35)
_LYING_RAD = math.radians(60)
_WHOLLY_IN_VIEW = 0.8

_MIN_QUALITY = 0.2
_POOR_QUALITY = 0.45
_BETTER_QUALITY = 0.05
_FOREGROUND_WEIGHT = 0.2
_SIZE_WEIGHT = 0.4
_MAX_SHRINKING = 0.75

_GOOD_LIKENESS = 0.95  # for a body to be taken up in a place
_MIN_LIKENESS = 0.7  # and for it to be kept
_LIKENESS_EVERY_S = 1.5
_LIKENESS_WEIGHT = 0.25

_RETRY_SHARE = 0.15  # of the time for which nothing has moved
_MIN_POOR_RETRY_S = 0.25
_MAX_RETRY_S = 5.0
_GUESS_TURNS = (0, 2, 0, 2, 1, 3)  # in quarters: a patch has an axis, but no head
_GONE_S = 2.0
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
        self._background = background
        self._crop = fit.crop
        self._grey = background.grey  # at `fit`
        self._seen_s = background.time_s
        self._moved_s = background.time_s
        self._retried_s = -math.inf
        self._retries = 0
        self._judged = fit  # the last whose likeness was good
        self._judged_s = background.time_s
        self._likeness = _GOOD_LIKENESS  # a running mean
        self._clear_side: float | None = None  # of the crop when last seen clearly
        self._waist_y = math.inf  # when last seen clearly and upright
        self._went_down = False

    @property
    def was_clear(self) -> bool:
        return self._clear_side is not None

    def landmarks(self) -> Landmarks:
        fit = self.fit
        return Landmarks(self.id, fit.pixels, fit.world_m, fit.visibility, fit.presence, fit.heat)

    def propose(self, picture: Picture, finder: Finder, others: list[Fit]) -> Fit | None:
        """This person's body in the picture, or None. `others` are the other people, as last seen."""
        fit = self._follow(picture, finder) if self.seen else None
        quality = -math.inf if fit is None else self._quality(fit)
        if quality >= _POOR_QUALITY or not self._is_retry_due(lost=fit is None):
            return fit
        other = self._retry(picture, finder, others)
        least = -math.inf if self._went_down else _MIN_QUALITY
        if other is None or self._quality(other) < max(quality + _BETTER_QUALITY, least):
            return fit
        return other if not other.overlaps(others) and self._is_believed(other, picture, finder) else fit

    def update(self, fit: Fit | None) -> None:
        """Take what became of the proposal."""
        if fit is None:
            if self.seen:
                self._moved_s = self._background.time_s
            self.seen = False
            return
        if fit is not self.fit:
            self._crop = self._crop.towards(fit.crop) if self.seen else fit.crop
            self._grey = self._background.grey
        self._note_posture(fit)
        self.fit = fit
        self.seen = True
        self._seen_s = self._background.time_s

    def shift_to(self, fit: Fit) -> float:
        """How far this person would have moved to be a body just found; infinite if it is another."""
        if not self.seen:
            shift = fit.shift_from(self.fit)
            return shift if shift <= _MAX_RETURN else math.inf
        strayed = not self.fit.is_clear and self._background.time_s - self._judged_s <= _MAX_BREAK_S
        shift = fit.shift_from(self._judged)
        return shift if strayed and shift <= _MAX_STRAYED_RETURN else math.inf

    def resume(self, fit: Fit) -> None:
        """Go on with a body that the search has found, and has judged to be a person."""
        self._judge(fit, _GOOD_LIKENESS)
        self.update(fit)

    def is_gone(self, others: list[Fit]) -> bool:
        """Whether to stop searching: soon where the room is as ever, and late where something is left."""
        lost_s = self._background.time_s - self._seen_s
        return lost_s > _MAX_LOST_S or (lost_s > _GONE_S and self._patch(others) is None)

    def _follow(self, picture: Picture, finder: Finder) -> Fit | None:
        """The body in its last crop; or the last body, if that fails although the picture is the same."""
        cells = self._background.cells(self.fit.points)
        if share_of(self._background.moving, cells) > _MAX_STILL_CHANGE:
            self._moved_s = picture.time_s
        fit = finder.follow(picture, self._crop)
        strayed = fit is None or (fit.heat < self.fit.heat and fit.shift_from(self.fit) > _MAX_STILL_SHIFT)
        if not strayed and fit is not None and self._is_believed(fit, picture, finder):
            return fit
        if self._background.changed_since(self._grey, cells) <= _MAX_STILL_CHANGE:
            fit = self.fit
        elif not strayed:
            return None
        return fit if fit is not None and self._is_believed(fit, picture, finder) else None

    def _note_posture(self, fit: Fit) -> None:
        tilt_rad = abs(fit.crop.angle_rad)
        if fit.is_clear:
            self._clear_side = fit.crop.side
        if fit.is_clear and tilt_rad < _UPRIGHT_RAD:
            self._waist_y = 0.75 * fit.crop.y + 0.25 * fit.head[1]
        # The fits to someone who is leaving the picture are often upside down, or on their legs alone.
        if fit.in_view >= _WHOLLY_IN_VIEW and self._size(fit) >= _MAX_SHRINKING:
            self._went_down = tilt_rad > _LYING_RAD or fit.head[1] > self._waist_y

    def _size(self, fit: Fit) -> float:
        return fit.crop.side / (self._clear_side or fit.crop.side)

    def _quality(self, fit: Fit) -> float:
        """A fit's heat; less if it lies on the room, or has shrunk, as onto the legs alone."""
        on_room = 0.0 if fit.is_clear else 1 - self._background.foreground_share(fit.points)
        shrunk = max(0.0, math.log(_MAX_SHRINKING / self._size(fit)))
        return fit.heat - _FOREGROUND_WEIGHT * on_room - _SIZE_WEIGHT * shrunk

    def _is_believed(self, fit: Fit, picture: Picture, finder: Finder) -> bool:
        """Whether a fit is this person's: it is clear, covers what they have become, or is like a person."""
        if fit.is_clear:
            self._judge(fit, CLEAR_LIKENESS)
            return True
        foreground = self._background.foreground_share(fit.points)
        if self._is_on_person(fit, foreground):
            return True
        if fit.presence < MIN_PRESENCE:
            return False
        stands_out = self.seen and foreground >= _MIN_FOREGROUND
        if not self.seen or fit.distance_to(self._judged) > SAME_BODY:
            likeness = finder.likeness(picture, fit)
            if likeness < _GOOD_LIKENESS:
                return stands_out and likeness >= _MIN_LIKENESS
            self._judge(fit, likeness)
        elif picture.time_s - self._judged_s >= _LIKENESS_EVERY_S:
            change = finder.likeness(picture, fit) - self._likeness
            self._judge(self._judged, self._likeness + _LIKENESS_WEIGHT * change)
        return self._likeness >= _MIN_LIKENESS

    def _is_on_person(self, fit: Fit, foreground: float) -> bool:
        """Whether the foreground under a poor fit must be the person, and no door or chair that they moved.

        It is if they were followed to it. It also is if they were last seen going down, and then any fit will
        do: someone curled up, or lying towards the camera, looks like no body to the network.
        """
        if not self.was_clear or fit.heat < _MIN_HEAT or not _SIZES[0] <= self._size(fit) <= _SIZES[1]:
            return False
        if self._went_down and foreground >= _MIN_HEAP_FOREGROUND:
            return True
        break_s = self._background.time_s - self._seen_s
        unbroken = self.seen or (break_s <= _MAX_BREAK_S and not self.fit.is_at_edge)  # or it is their shadow
        return unbroken and foreground >= _MIN_FOREGROUND and fit.presence >= MIN_PRESENCE

    def _judge(self, fit: Fit, likeness: float) -> None:
        self._judged = fit
        self._judged_s = self._background.time_s
        self._likeness = likeness

    def _is_retry_due(self, lost: bool) -> bool:
        now_s = self._background.time_s
        wait_s = min(_RETRY_SHARE * (now_s - self._moved_s), _MAX_RETRY_S)
        return now_s - self._retried_s >= (wait_s if lost else max(wait_s, _MIN_POOR_RETRY_S))

    def _retry(self, picture: Picture, finder: Finder, others: list[Fit]) -> Fit | None:
        """The next way to find the body again: by the detector or on the foreground, turned each way."""
        self._retried_s = picture.time_s
        self._retries += 1
        last = self._reach()
        patch = self._patch(others)
        place = last if patch is None else replace(patch, side=max(patch.side, _MAX_SHRINKING * last.side))
        turns, by_detector = divmod(self._retries, 2)
        if by_detector:
            view = Crop(place.x, place.y, 1.3 * max(place.side, last.side), turns * QUARTER_RAD)
            crops = finder.detected_crops(picture, view, others)
            guess = next((crop for crop in crops if place.holds_centre_of(crop)), None)
        else:
            guess = place.turned(_GUESS_TURNS[turns % len(_GUESS_TURNS)])
        if guess is None:
            return None
        if self._went_down and not self.seen:  # a second fit to a heap only shrinks
            fit = finder.follow(picture, guess, _MIN_HEAP_PRESENCE)
        else:
            fit = finder.settle(picture, guess)
        return fit if fit is not None and (fit.is_clear or place.holds_centre_of(fit.crop)) else None

    def _reach(self) -> Crop:
        """The last crop, at the person's own size if the last fit had shrunk."""
        return replace(self.fit.crop, side=max(self.fit.crop.side, self._clear_side or 0))

    def _patch(self, others: list[Fit]) -> Crop | None:
        since_s = min(self._moved_s, self._seen_s) - _MAX_BREAK_S
        bodies = [body.points for body in others]
        return self._background.patch(
            self._background.foreground_left(self._reach(), self.fit.points, since_s, bodies)
        )
