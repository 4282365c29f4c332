"""Answers dashboards' questions for history and clips. The reading is done in a thread, so no room waits."""

from __future__ import annotations

import logging
import sqlite3
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from typing import Any

from gaitstream.config.settings import Config, zone_of
from gaitstream.daemon.gateway.clip_preview import clip_preview
from gaitstream.daemon.gateway.commands import Query
from gaitstream.engine.scene.saved_scene import Plane
from gaitstream.errors import InputError
from gaitstream.events import to_json
from gaitstream.store.clip_folders import clips_of
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.database import connect_to_read
from gaitstream.store.recent_history import recent_history

log = logging.getLogger(__name__)

MAX_WAITING = 16


def error_reply(question: Query, error: str) -> str:
    return to_json({"ref": question.ref, "error": error})


class QueryHandler:
    def __init__(
        self, config: Config, on_answer: Callable[[], None], wall_clock: Callable[[], float]
    ) -> None:
        self._config = config
        self._on_answer = on_answer
        self._wall_clock = wall_clock
        self._zone = zone_of(config)
        self._reader = ThreadPoolExecutor(1, "answers")
        self._waiting: deque[None] = deque()
        self.replies: deque[tuple[Query, str]] = deque()

    def submit(self, question: Query, floors: Mapping[str, Plane | None]) -> None:
        """`floors` has one for each of the room's sensors."""
        if len(self._waiting) >= MAX_WAITING:
            self.replies.append((question, error_reply(question, "The monitor is busy. Try again.")))
            return
        self._waiting.append(None)
        self._reader.submit(self._answer, question, floors)

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)

    def _answer(self, question: Query, floors: Mapping[str, Plane | None]) -> None:
        try:
            with closing(connect_to_read(self._config.data_dir / FILE_NAME)) as database:
                if question.what == "history":
                    found = self._history(database, question.room)
                else:
                    found = self._clip(database, question, floors)
            text = to_json({"ref": question.ref, **found})
        except Exception as error:
            expected = isinstance(error, InputError | OSError | sqlite3.Error)
            log.error("room %s: its %s: %s", question.room, question.what, error, exc_info=not expected)
            text = error_reply(question, f"The {question.what} cannot be read; see the monitor's log.")
        self._waiting.pop()
        self.replies.append((question, text))
        self._on_answer()

    def _history(self, database: sqlite3.Connection, room: str) -> dict[str, Any]:
        config = self._config
        sensors = config.sensors_of(room) if config.clips.enabled else ()
        clips = {key for sensor in sensors for key in clips_of(config.data_dir, sensor.name)}
        today = datetime.fromtimestamp(self._wall_clock(), self._zone).date()
        return recent_history(database, room, today, self._zone, clips)

    def _clip(
        self, database: sqlite3.Connection, question: Query, floors: Mapping[str, Plane | None]
    ) -> dict[str, Any]:
        if not self._config.clips.enabled:
            return {"error": "Clips are switched off."}
        paths = {name: clips_of(self._config.data_dir, name).get(question.alert_id or "") for name in floors}
        (time,) = database.execute(
            "SELECT max(time) FROM events WHERE id = ?", (question.alert_id,)
        ).fetchone()
        unix_s = datetime.fromisoformat(time).timestamp() if time else None
        clips = [clip_preview(path, floors[name], unix_s) for name, path in paths.items() if path]
        if not clips:
            return {"error": "There is no clip of this alert. A new one is ready some seconds after it."}
        # Of several sensors, the one that saw them last.
        return {"alert_id": question.alert_id, **max(clips, key=lambda clip: clip["last_seen"] or "")}
