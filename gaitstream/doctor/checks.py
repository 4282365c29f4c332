"""The checks of model, disk, broker and sensors. Nothing here disturbs a daemon that is running."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.mqtt_gateway import frame_subscriptions
from gaitstream.daemon.main_loop import warm_up
from gaitstream.daemon.rooms.sight import FROZEN_AFTER_S, Sight
from gaitstream.doctor.broker import BrokerCheck
from gaitstream.doctor.placement import PlacementCheck
from gaitstream.doctor.result import CheckResult
from gaitstream.doctor.room_coverage import CoverageCheck
from gaitstream.engine.scene.saved_scene import Scene
from gaitstream.errors import InputError
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.blindness import Blindness
from gaitstream.sources.feeds import source_of, start_feed
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.database import MIGRATIONS
from gaitstream.store.file_uri import file_uri
from gaitstream.store.saved_scenes import read_saved_rooms

MIN_FREE_MB = 200
MIN_FROZEN_S = 2.0
MIN_CAMERA_FROZEN_S = 5.0  # longer than the usual time between key frames
_DARK_ADVICE = "Uncover it, leave a light on, or use a camera with infrared light."
_SIGHT_ADVICE = "Clear its view. If it is frozen, restart its tracker, or cut its power for a moment."


def run_checks(
    config: Config,
    seconds: float,
    on_room: Callable[[CoverageCheck], None],
    sensor_model: str | None,
    fresh: bool,
) -> Iterator[CheckResult]:
    """Run every check, watching live sensors for `seconds`. `on_room` is given each room's coverage.

    `sensor_model` is for sensors whose source names none. `fresh` leaves out the scenes that the daemon has
    saved.
    """
    yield CheckResult("ok", "configuration", f"site {config.site}, {len(config.rooms)} room(s)")
    scenes = {} if fresh else _saved_scenes(config)
    try:
        warm_up(config)
        yield CheckResult("ok", "model", f"{config.model} matches its card and runs")
        placements = {room.name: PlacementCheck(config, room, scenes.get(room.name)) for room in config.rooms}
    except InputError as error:
        yield CheckResult(
            "FAIL", "model", str(error), "Choose one from `gaitstream models`, or install gaitstream again."
        )
        placements = {}
    yield from _check_installation(config, placements, seconds, fresh)
    for room in config.rooms:
        if placements and not (room.part_of or room.moving_camera):
            sensors = [(sensor, placements[sensor.name]) for sensor in config.sensors_of(room.name)]
            check = CoverageCheck(config, sensors, sensor_model)
            on_room(check)
            if check.coverage.floor or any(placement.frames for _, placement in sensors):
                yield from check.results()


def _saved_scenes(config: Config) -> dict[str, Scene]:
    try:
        saved = read_saved_rooms(config)
    except InputError:  # the check of the database says why
        return {}
    return {name: room.scenes[name] for name, room in saved.items() if name in room.scenes}


def _check_installation(
    config: Config, placements: Mapping[str, PlacementCheck], seconds: float, fresh: bool
) -> Iterator[CheckResult]:
    yield from check_disk(config.data_dir)
    inboxes = {room.name: Inbox(lambda: None) for room in config.rooms}
    with ExitStack() as stack:
        try:
            broker = BrokerCheck(config, frame_subscriptions(config, inboxes))
        except InputError as error:
            yield CheckResult("FAIL", "broker", str(error), "Correct the [mqtt] table.")
        else:
            broker.connection.start()
            stack.callback(broker.connection.stop)
            yield from broker.results()
        if placements:
            yield from _check_sensors(config, placements, inboxes, seconds, fresh)


def check_disk(folder: Path) -> Iterator[CheckResult]:
    """Check that the data folder can be written and has space, and that its database is sound."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(bytes(4096))
    except OSError as error:
        advice = "Set data_dir to a folder with free space that the daemon's user may write."
        yield CheckResult("FAIL", "disk", f"cannot write in {existing}: {error.strerror}", advice)
        return
    free_mb = shutil.disk_usage(existing).free // 10**6
    if free_mb < MIN_FREE_MB:
        yield CheckResult(
            "WARN", "disk", f"only {free_mb} MB free", "Free some space, or lower store.retention_days."
        )
    else:
        yield CheckResult("ok", "disk", f"{free_mb:,} MB free for {folder}")
    if (folder / FILE_NAME).exists():
        yield _check_database(folder / FILE_NAME)
    for path in sorted(folder.glob("damaged-*.sqlite")):
        advice = "Check the disk. sqlite3's .recover may save its history; then delete it."
        yield CheckResult("WARN", "database", f"{path.name} was set aside as damaged", advice)


def _check_database(path: Path) -> CheckResult:
    try:
        with closing(sqlite3.connect(f"{file_uri(path.absolute())}?mode=ro", uri=True)) as database:
            if database.execute("PRAGMA user_version").fetchone()[0] > len(MIGRATIONS):
                return CheckResult("FAIL", "database", "written by a newer gaitstream", "Upgrade gaitstream.")
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            stored, waiting = database.execute(
                "SELECT count(*), (SELECT count(*) FROM outbox) FROM events"
            ).fetchone()
    except sqlite3.Error as error:
        advice = "Restore it from a backup, or let the daemon set it aside and start a new one."
        return CheckResult("FAIL", "database", f"{path.name}: {error}", advice)
    return CheckResult("ok", "database", f"{stored} events stored, {waiting} in the outbox")


def _check_sensors(
    config: Config,
    placements: Mapping[str, PlacementCheck],
    inboxes: Mapping[str, Inbox],
    seconds: float,
    fresh: bool,
) -> Iterator[CheckResult]:
    """Feed each source to its placement check until it ends or the time is up, and give the results."""
    sources = {}
    feeds = []
    for room in config.rooms:
        source = source_of(room.model_copy(update={"speed": 0.0}))
        if not fresh:
            source = source.using_data_dir(config.data_dir, saves=False)
        try:
            source.check(config.recordings)
        except InputError as error:
            yield CheckResult("FAIL", f"{room.name} sensor", str(error), "Correct that, and run this again.")
            continue
        sources[room.name] = source
        feeds.append(start_feed(source, room.name, inboxes[room.name], config.recordings))
    started_s = time.monotonic()
    for name, source in sources.items():
        inbox = inboxes[name]
        while not (inbox or inbox.fault) and time.monotonic() < started_s + source.startup_s:
            time.sleep(0.02)
    if any(source.is_live for source in sources.values()):
        yield CheckResult(
            "...", "sensors", f"watching for {seconds:g} s: walk towards each along its usual path"
        )
    watched = dict(sources)
    # Someone has been asked to walk, so a live sensor's freeze can be told sooner than in the daemon.
    live_frozen_s = min(max(seconds / 2, MIN_FROZEN_S), FROZEN_AFTER_S)
    sights = {
        name: Sight(live_frozen_s if source.is_live else FROZEN_AFTER_S) for name, source in sources.items()
    }
    deadline_s = time.monotonic() + seconds
    while watched and time.monotonic() < deadline_s:
        time.sleep(0.002)
        for name, source in list(watched.items()):
            for item, _ in inboxes[name].take(1000):
                if isinstance(item, StreamMark):
                    placements[name].end_walks()
                else:
                    chunk = Chunk.of([item]) if isinstance(item, Frame) else item
                    placements[name].add(chunk)
                    sights[name].sample_chunk(chunk)
                if item is StreamMark.END or not (source.is_live or source.is_recording):
                    watched.pop(name, None)
    for name, source in sources.items():
        inboxes[name].close()
        placement = placements[name]
        sights[name].note_report(inboxes[name].blindness, time.monotonic())
        placement.camera_view = view = inboxes[name].camera_view
        if view and view.unchanged_s >= max(live_frozen_s, MIN_CAMERA_FROZEN_S):
            sights[name].note_report(Blindness("frozen"), time.monotonic())
        if fault := sights[name].reported or sights[name].fault:
            advice = _DARK_ADVICE if fault.kind == "dark" else _SIGHT_ADVICE
            yield CheckResult("FAIL", f"{name} sensor", fault.cause, advice)
        elif placement.frames and inboxes[name].fault and source.is_camera:
            yield CheckResult("FAIL", f"{name} sensor", str(inboxes[name].fault), source.no_frames_advice)
        elif placement.frames:
            yield CheckResult(
                "ok", f"{name} sensor", f"{placement.frames} frames from {placement.room.source}"
            )
            yield from placement.results()
        else:
            cause = inboxes[name].fault or "no frames arrived"
            yield CheckResult("FAIL", f"{name} sensor", cause, source.no_frames_advice)
    for feed in feeds:
        feed.join(1.0)
