"""Recordings whose truth is known, for tuning falls: a manifest's, and the clips that carers reviewed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gaitstream.care.episodes import Outcome, episodes_of
from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.settings import DEFAULT_MODEL, Config
from gaitstream.engine.scene.saved_scene import Scene
from gaitstream.errors import InputError
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.parallel.job_inputs import JobConfig, JobFile
from gaitstream.store.archive import Archive
from gaitstream.store.clip_folders import clips_of
from gaitstream.store.saved_scenes import read_saved_rooms

REVIEWED = "reviewed clips"
ON_PURPOSE_LABELS = ("on_purpose", "lay", "lie", "lie_down", "liedownfloor", "lie_down_floor")
# A clip holds frames as the engine had them. Anything inferred from it could turn it out of its saved scene.
_AS_KEPT = RecordingSettings(time_unit="s", length_unit="m", up="+y", handedness="right")


@dataclass(frozen=True, eq=False)
class FallCase:
    name: str
    truth: Outcome  # `false_alarm` is whatever must not alert
    label: str
    set: str
    subject: str
    setup: JobConfig
    room: str | None
    moving_camera: bool
    files: Mapping[str | None, JobFile]  # by sensor
    scenes: Mapping[str, Scene]
    # Dates from going down to the alert. A clip may also hold earlier alerts, which the review is not about.
    span_s: tuple[float, float] | None = None

    @property
    def size_bytes(self) -> int:
        return sum(file.size_bytes for file in self.files.values())


def truth_of(label: str) -> Outcome:
    if label.startswith("fall") or label == "fell":
        return "fall"
    return "on_purpose" if label in ON_PURPOSE_LABELS else "false_alarm"


def _setup(config: Config, room: str | None, **changes: object) -> JobConfig:
    """No walk is judged, so no model need travel."""
    engine = config.engine.model_copy(update={"segmentation": "heel_strike"})  # as the default model needs
    plain = {"model": DEFAULT_MODEL, "engine": engine, "other_models": (), "correction": None, **changes}
    return JobConfig.of(config.model_copy(update=plain), room)


def listed_cases(config: Config, entries: Iterable[ManifestEntry]) -> list[FallCase]:
    """Without a configured room a recording starts cold, as in `replay`."""
    entries = [entry for entry in entries if entry.label]
    hosts = {room.name: room for room in config.rooms if not room.part_of}
    named = {entry.room for entry in entries if entry.room and hosts}
    if unknown := named - set(hosts):
        raise InputError(f"the manifest's room {min(unknown)!r:.70} is none of {', '.join(hosts)}")
    saved = read_saved_rooms(config) if named else {}
    alone = config.model_copy(update={"rooms": tuple(hosts.values())})
    setups = {room: _setup(alone, room) for room in (None, *named)}
    cases = []
    for entry in entries:
        room = entry.room if entry.room in named else None
        cases.append(
            FallCase(
                name=str(entry.path),
                truth=truth_of(entry.label),
                label=entry.label,
                set=entry.set,
                subject=entry.subject,
                setup=setups[room],
                room=room,
                moving_camera=entry.moving_camera or bool(room and hosts[room].moving_camera),
                files={room: JobFile(str(entry.path))},
                scenes=saved[room].scenes if room in saved else {},
            )
        )
    return cases


def reviewed_cases(config: Config) -> tuple[list[FallCase], Counter[str]]:
    """Also how many fall alerts were left out, by cause."""
    alerts = [alert for alert in Archive(config, None, None, None).alerts() if alert["kind"] == "fall"]
    firsts = {alert["alert_id"]: alert for alert in reversed(alerts)}
    hosts = {room.name: room for room in config.rooms if not room.part_of}
    clips = {room.name: clips_of(config.data_dir, room.name) for room in config.rooms}
    setups = {room: _setup(config, room, recordings=_AS_KEPT) for room in hosts}
    saved = read_saved_rooms(config)
    subjects = _subjects(config)
    cases: list[FallCase] = []
    left_out: Counter[str] = Counter()
    for episode in episodes_of(alerts):
        room = episode.room
        key = episode.alert_id
        sensors = [each.name for each in config.sensors_of(room) if key in clips[each.name]]
        if not episode.outcome:
            left_out["not reviewed"] += 1
        elif room not in hosts:
            left_out["in a room that is not configured"] += 1
        elif not sensors:
            left_out["with no clip"] += 1
        else:
            cases.append(
                FallCase(
                    name=f"{room}, {episode.time}",
                    truth=episode.outcome,
                    label=episode.outcome,
                    set=REVIEWED,
                    subject=subjects[room],
                    setup=setups[room],
                    room=room,
                    moving_camera=hosts[room].moving_camera,
                    files={sensor: JobFile(str(clips[sensor][key])) for sensor in sensors},
                    scenes=_scenes_at(saved.get(room) or SavedRoom(), episode.time),
                    span_s=span_of(firsts[key]),
                )
            )
    return cases, left_out


def span_of(alert: Mapping[str, Any]) -> tuple[float, float] | None:
    """The dates at which someone went down, and at which this first alert of it was raised."""
    if not alert["time"]:
        return None
    raised_s = datetime.fromisoformat(alert["time"]).timestamp()
    evidence = alert["evidence"]
    return raised_s - max(0.0, alert["t_s"] - evidence.get("fell_s", alert["t_s"])), raised_s


def _scenes_at(saved: SavedRoom, time: str | None) -> dict[str, Scene]:
    """A sensor that has been moved since then knows another floor."""
    moved = {name for name, move in saved.moved.items() if not (time and move.time and move.time < time)}
    return {name: scene for name, scene in saved.scenes.items() if name not in moved}


def _subjects(config: Config) -> dict[str, str]:
    """A fall names nobody, so a room stands for its people. Rooms that share a resident are one subject."""
    groups: list[tuple[set[str], set[str]]] = []
    for room in config.rooms:
        rooms = {room.name}
        people = set(config.residents_of(room.name))
        for group in [each for each in groups if each[1] & people]:
            groups.remove(group)
            rooms = rooms | group[0]
            people = people | group[1]
        groups.append((rooms, people))
    return {room: min(rooms) for rooms, _ in groups for room in rooms}
