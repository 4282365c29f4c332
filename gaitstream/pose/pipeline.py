"""Pictures to frames, for a file and a live camera alike. Only a child process imports this."""

import math
from pathlib import Path

from gaitstream.pose.camera_view import CameraSettings, CameraView
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.lifter import USUAL_HEIGHT_M, Lifter
from gaitstream.pose.picture import Picture
from gaitstream.pose.picture_check import PictureCheck
from gaitstream.pose.tracking.tracker import PoseTracker
from gaitstream.skeleton import Frame


class Pipeline:
    """One camera's tracker, lifter and check of its pictures. `saved_in` is the lifter's file."""

    def __init__(self, settings: CameraSettings, saved_in: Path | None = None) -> None:
        self._settings = settings
        self._tracker = PoseTracker(settings.pose_model)
        self._lifter = Lifter(settings.field_of_view_deg, settings.resident_height_m, saved_in)
        self.check = PictureCheck()

    def push(self, picture: Picture) -> Frame:
        """People are looked for also in a picture that fails the check: any that is found may have fallen."""
        seen = self._tracker.push(picture)
        self.check.push(picture.time_s, picture.small_grey, bool(seen.people))
        return self._lifter.push(seen)

    def view(self, picture: Picture) -> CameraView:
        """What is known by now of the camera that took this picture."""
        lens = Lens.of(picture.width, picture.height, self._settings.field_of_view_deg)
        mounting = self._lifter.mounting
        size = (self._settings.resident_height_m or USUAL_HEIGHT_M) / USUAL_HEIGHT_M
        return CameraView(
            horizontal_deg=2 * math.degrees(math.atan2(picture.width / 2, lens.focal_px)),
            vertical_deg=2 * math.degrees(math.atan2(picture.height / 2, lens.focal_px)),
            is_lens_assumed=self._settings.field_of_view_deg is None,
            tilt_deg=math.degrees(mounting.tilt_rad),
            roll_deg=math.degrees(mounting.roll_rad),
            height_m=mounting.height_m and size * mounting.height_m,
            unchanged_s=self.check.unchanged_s,
        )
