"""A file with what has been learnt of a camera's room: a few angles and lengths, and no picture.

After a restart, only this tells someone who is asleep in bed from someone on the floor. Watching goes on
without it, so no trouble with it is an error.
"""

import logging
import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from gaitstream.pose.lifting.beds import MAX_BEDS, Bed
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.room import LATEST_WALKS, OLDER_WALKS, Room
from gaitstream.pose.lifting.runs import Run, Stance

log = logging.getLogger(__name__)

LEARNING_EVERY_S = 2.0  # between writes, while few have walked
LEARNT_EVERY_S = 60.0
GUESS_STEP_M = 0.1  # a guess that changes by less is not worth a write

Angle = Annotated[float, Field(ge=-20, le=20)]
Metres = Annotated[float, Field(gt=0, lt=1000)]
Stances = Annotated[list[tuple[Angle, Angle, Angle, Angle, Angle]], Field(min_length=1)]


class SavedRoom(BaseModel):
    """A `Room`, and the shape of the view in which it was learnt."""

    version: Literal[1] = 1
    view: tuple[float, float]
    tilt_rad: Angle
    roll_rad: Angle
    zoom: float = Field(gt=0.1, lt=10)
    height_m: Metres | None
    guessed_m: Metres | None
    walks: list[Stances] = Field(max_length=LATEST_WALKS + OLDER_WALKS)
    stand: Stances | None
    beds: list[tuple[Angle, Angle, Metres]] = Field(max_length=MAX_BEDS)


class RoomFile:
    """Reads a room, and writes it again when it has changed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._revision: object = None
        self._written_s = -math.inf
        self._failing = False

    def restore(self, room: Room, lens: Lens) -> None:
        """Fill in a new room, unless the file was learnt through another lens."""
        try:
            saved = SavedRoom.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            saved = None
        except (OSError, ValidationError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is damaged"
            log.warning("%s cannot be read (%s), so the floor is learnt again", self._path, cause)
            saved = None
        if saved and saved.view == lens.view:
            room.mounting = Mounting(saved.tilt_rad, saved.roll_rad, saved.zoom, saved.height_m)
            room.guessed_m = saved.guessed_m
            room.walks = [_run_of(stances) for stances in saved.walks]
            room.stand = _run_of(saved.stand) if saved.stand else None
            room.beds = tuple(Bed(*values) for values in saved.beds)
        self._revision = _revision(room)

    def keep(self, room: Room, lens: Lens, time_s: float) -> None:
        wait_s = LEARNT_EVERY_S if len(room.walks) > LATEST_WALKS or self._failing else LEARNING_EVERY_S
        if 0 <= time_s - self._written_s < wait_s or _revision(room) == self._revision:
            return
        self._written_s = time_s
        saved = SavedRoom.model_construct(
            view=lens.view,
            tilt_rad=room.mounting.tilt_rad,
            roll_rad=room.mounting.roll_rad,
            zoom=room.mounting.zoom,
            height_m=room.mounting.height_m,
            guessed_m=room.guessed_m,
            walks=[list(run.stances) for run in room.walks],
            stand=list(room.stand.stances) if room.stand else None,
            beds=list(room.beds),
        )
        partial = self._path.with_name(self._path.name + ".part")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_text(saved.model_dump_json(), encoding="utf-8")
            partial.replace(self._path)
        except OSError as error:
            if not self._failing:
                log.warning(
                    "%s cannot be written (%s), so a restart forgets the floor", self._path, error.strerror
                )
            self._failing = True
        else:
            self._revision = _revision(room)
            self._failing = False


def _run_of(stances: Stances) -> Run:
    return Run([Stance(*values) for values in stances])


def _revision(room: Room) -> object:
    return room.mounting, room.beds, room.guessed_m and round(room.guessed_m / GUESS_STEP_M)
