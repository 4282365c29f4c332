"""Have the latest release write its folder in released/. README.md says how to run it."""

import argparse
import gzip
import json
import re
import shutil
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from gaitstream import Body, Chunk, Frame, Joint
from gaitstream.engine.kinematics.angles import KNEE_FLEXION, joint_signals
from gaitstream.sources.simulator.poses import toppling
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.promises.program import (
    DAY_S,
    RELEASED,
    RELEASES,
    SITE,
    START_S,
    Program,
    Webhooks,
    acknowledge,
    ask,
    configure,
    network_room,
    of_type,
    query,
    recipients,
    replay_room,
    request,
)
from tests.promises.scenes import HOUR_S, SLOWER, empty_room, in_turn, limps
from tests.promises.tour import listed, tour
from tests.scenes import LIMP, NORMAL, SITS, STANDS, fall, film, in_a_row, posed, save
from tools.reliability.harness import Mosquitto, Subscriber, wait_for, write_config

OUT = RELEASED / RELEASES[-1]
TOURS = 3  # what a tour finds only by luck of timing is left out


def keep(name, content):
    (OUT / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def in_millimetres(chunk):
    """Further digits are noise, and would treble the files."""
    return replace(chunk, positions_m=chunk.positions_m.round(3))


def visit():
    """A limping walk, with all that a frame can hold: a bystander, states, orientations, a floor, a date."""
    states = np.full(len(Joint), 2, np.uint8)
    states[[Joint.HandLeft, Joint.ThumbLeft]] = 1, 0
    orientations = np.tile((0.5, -0.1, 0.7, 0.5), (len(Joint), 1))
    walk = in_millimetres(crossing(LIMP, SimulatedSensor(noise_m=0.001)))
    walk.positions_m[:, Joint.ThumbLeft] = np.nan
    frames = []
    for index, frame in enumerate(walk.frames()):
        bodies = [Body("1", frame.bodies[0].positions_m, states, orientations)]
        if index < 10:
            bodies.append(Body("guest é", (walk.positions_m[index] + (1.5, 0, 0)).round(3), states))
        frames.append(replace(frame, bodies=bodies))
    frames += [Frame(frames[-1].time_s + 0.25 * count, (), frames[-1].floor) for count in range(1, 5)]
    return Chunk.of([replace(frame, unix_s=START_S + frame.time_s) for frame in frames])


def write_recording_and_frames(release, folder):
    save(folder / "visit.csv", visit())
    release.run("record", "recording.csv.gz", "--source", "visit.csv", folder=folder)
    shutil.copy(folder / "recording.csv.gz", OUT)
    with Mosquitto(folder) as broker, Subscriber(broker.port) as listener:
        config = write_config(folder / "send.toml", broker.port, [replay_room("hall", "recording.csv.gz")])
        release.run("send", "--config", config)
        wait_for(lambda: len(listener.messages) == len(visit()), "the frames")
    lines = b"".join(frame.hex().encode() + b"\n" for frame in listener.raw(f"{SITE}/hall/frames"))
    (OUT / "frames.hex.gz").write_bytes(gzip.compress(lines, mtime=0))


def write_cards(release, folder):
    rows = ["file,subject,label"]
    rng = np.random.default_rng(0)
    for index in range(12):
        walker = replace(NORMAL, stride_length_m=rng.uniform(1.0, 1.3), stride_time_s=rng.uniform(1.0, 1.2))
        seen = crossing(walker, seed=index)
        save(folder / f"{index}.csv", seen)
        rows.append(f"{index}.csv,p{index % 3},normal")
        knees_deg = joint_signals(seen.positions_m.astype(np.float32))[:, KNEE_FLEXION] + 10
        header = "time_s,knee_flexion_left_deg,knee_flexion_right_deg"
        reference = np.c_[seen.time_s, knees_deg.T]
        np.savetxt(folder / f"{index}_reference.csv", reference, "%.4f", ",", header=header, comments="")
    (folder / "manifest.csv").write_text("\n".join(rows))
    train = ["tools.papers.train", "covariance-normal", "--manifest", "manifest.csv", "--out", "clinic.json"]
    correct = ["tools.papers.correct", "signals", "0.csv", "1.csv", "2.csv", "3.csv", "--out", "lab.json"]
    for arguments in (train, [*correct, "--credit", "simulated"]):
        release.output([*release.python, "-m", *arguments], folder)
    for name in ("clinic.json", "clinic.onnx", "lab.json", "lab.onnx"):
        shutil.copy(folder / name, OUT)


def write_replays(release):
    def walk(*flags):
        (found,) = of_type("walk", release.replay("recording.csv.gz", *flags, folder=OUT))
        return {key: value for key, value in found.items() if key != "curves"}

    keep(
        "walks.json", {"default": walk(), "cards": walk("--model", "clinic.json", "--correction", "lab.json")}
    )


def write_restarted(release, folder):
    """A recording of a sensor that was restarted between two walks."""
    save(folder / "walk.csv", in_millimetres(crossing(NORMAL, SimulatedSensor(noise_m=0.0005))))
    (folder / "twice.toml").write_text(
        '[[rooms]]\nname = "hall"\nsource = "replay"\nfiles = ["walk.csv", "walk.csv"]\nspeed = 0\n'
    )
    release.run("record", "restarted.csv.gz", "--config", "twice.toml", folder=folder)
    shutil.copy(folder / "restarted.csv.gz", OUT)


class Ward:
    """A daemon's data folder, through several starts. A room stays configured, with a silent sensor."""

    def __init__(self, program, folder, broker):
        self.program = program
        self.folder = folder
        self.broker = broker
        self.notify = []
        self.rooms = {}
        self.config = folder / "ward.toml"
        self.database = folder / "ward-state" / "gaitstream.sqlite"

    def room(self, name, chunk, **more):
        return replay_room(name, save(self.folder / f"{name}.csv", in_millimetres(chunk)).name, **more)

    def start(self, day, rooms, **tables):
        given = {room["name"]: room for room in rooms}
        everyone = list((self.rooms | given).values())
        for name, room in given.items():
            self.rooms[name] = network_room(name, residents=room.get("residents", [name]))
        tables |= {"time_zone": "UTC", "baseline": {"learning_days": 3}}
        configure(self.config, self.broker, everyone, self.notify, **tables)
        return self.program.serving("run", self.config, unix_s=START_S + DAY_S * day)

    def events(self):
        return [json.loads(payload) for (payload,) in query(self.database, "SELECT payload FROM events")]

    def wait(self, room, count=1, **wanted):
        def found():
            flat = [
                {**event, **event.get("evidence", {})} for event in self.events() if event["room"] == room
            ]
            return [event for event in flat if wanted.items() <= event.items()][count - 1 :]

        return wait_for(found, f"{wanted} in {room}")[0]

    def answer(self, carer, room, state, **more):
        acknowledge(carer, room, self.wait(room, type="alert")["alert_id"], **more)
        self.wait(room, state=state)

    def keep(self, path, name):
        assert not list(path.parent.glob("*-wal"))
        content = path.read_bytes()
        assert str(self.folder).encode() not in content
        (OUT / f"{name}.sqlite.gz").write_bytes(gzip.compress(content, mtime=0))


def lived_in():
    """Walks hours apart, a rest on a chair, and an empty room since. The sensor reports no floor."""
    walk = crossing(NORMAL, SimulatedSensor(reports_floor=False))
    rest = posed((STANDS, 2), (SITS, 1.5), (SITS, 6), (STANDS, 1.5), reports_floor=False)
    return in_turn(*[walk, 8 * HOUR_S] * 3, walk, 30, rest, empty_room(), 5 * HOUR_S, empty_room())


def with_a_visitor():
    walk = crossing(NORMAL)
    return in_turn(walk, 30, walk, 30, replace(walk, positions_m=walk.positions_m * 0.8))


def sensor_moved():
    after = crossing(NORMAL, SimulatedSensor(height_m=2.0, tilt_deg=22))
    return in_turn(crossing(NORMAL), 30, after, 30, after)


def live_a_week(ward):
    for day, walker in enumerate([NORMAL] * 4 + [SLOWER] * 3):
        with ward.start(day, [ward.room("flat", in_a_row([walker] * 3), residents=["Ada"])]) as daemon:
            ward.wait("flat", 3 * (day + 1), type="walk")
            assert daemon.stop() == 0
    ward.wait("flat", kind="decline")


def live_with_a_broker(ward, version):
    scenes = {
        "seen": limps(3),
        "accepted": limps(3),
        "gone": limps(3),
        "acknowledged": fall(),
        "still_down": fall(down_s=35),
        "learnt": lived_in(),
        "moved": sensor_moved(),
    }
    if version >= 4:
        scenes["reviewed"] = fall(down_s=6, rises=True)
        scenes["quiet"] = in_turn(crossing(NORMAL), empty_room(), 25 * HOUR_S, empty_room())
    rooms = [ward.room(name, chunk) for name, chunk in scenes.items()]
    rooms.append(ward.room("shared", with_a_visitor(), residents=["Cy"]))
    with Subscriber(ward.broker.port) as carer, ward.start(6.1, rooms) as daemon:
        for room in rooms:
            carer.wait(f"/{room['name']}/state", lambda state: state["sensor"]["status"] == "ended")
        ward.answer(carer, "seen", "acknowledged")
        ward.answer(carer, "acknowledged", "acknowledged")
        ward.answer(carer, "accepted", "cleared", accept_as_usual=True)
        if version >= 4:
            ward.answer(carer, "reviewed", "cleared", outcome="on_purpose", note="Looking for a slipper")
            request(carer, "moved", "away", until="2026-03-20", by="Kim")
            carer.wait("/moved/state", lambda state: state["away"])
        assert daemon.stop() == 0


def live_without_a_broker(ward):
    """All this stays in the outbox. `gone` has left the configuration, and Cy has left `shared`."""
    del ward.rooms["gone"]
    rooms = [
        ward.room("limp", limps(3)),
        ward.room("nearly", limps(2)),
        ward.room("fell", film(*toppling(down_s=2), start_m=3.0, noise_m=0.0005)),
        ward.room("got_up", fall(down_s=6, rises=True)),
        network_room("silent", offline_after_s=0.5),
        network_room("shared", residents=["Bo"]),
    ]
    with ward.start(6.11, rooms, clips={"enabled": True}, falls={"stay_down_s": 3600}) as daemon:
        ward.wait("limp", kind="abnormal_gait")
        ward.wait("nearly", 2, type="walk")
        ward.wait("fell", phase="fell")
        ward.wait("got_up", phase="got_up")
        ward.wait("silent", kind="sensor_offline")
        if ward.notify:
            doctor = "SELECT 1 FROM notifications WHERE key LIKE 'letter/doctor/%'"
            wait_for(lambda: query(ward.database, doctor), "an escalation")
        assert daemon.stop() == 0


def write_database(program, folder, version):
    with Webhooks(down=["desk", "pager", "doctor"]) as webhooks:
        with Mosquitto(folder) as broker:
            ward = Ward(program, folder, broker)
            live_a_week(ward)
            everyone = recipients(webhooks) if version >= 4 else []
            ward.notify = everyone[:1]  # the others' rooms come later
            live_with_a_broker(ward, version)
        ward.notify = everyone
        live_without_a_broker(ward)
    assert query(ward.database, "PRAGMA user_version") == [(version,)]
    ward.keep(ward.database, f"database-{version}")
    ward.notify = []
    return ward


def write_what_is_read_from(ward):
    """What the release itself makes of its database, for the next version to agree with."""
    release = ward.program
    (clip,) = ward.database.parent.glob("clips/fell-*/*")
    shutil.rmtree(OUT / "clips", ignore_errors=True)
    shutil.copytree(clip.parent, OUT / "clips" / clip.parent.name)
    exports = {f"{rows}.csv": ["--rows", rows] for rows in ("walks", "days", "alerts")}
    exports["fhir.json"] = ["--format", "fhir", "--resident", "Ada", "--from", "2026-03-08"]
    for name, flags in exports.items():
        exported = release.run("export", "--config", ward.config, *flags)
        (OUT / f"export-{name}.gz").write_bytes(gzip.compress(exported.encode(), mtime=0))
    release.run("backup", "--config", ward.config, "--out", ward.folder / "backup.sqlite")
    ward.keep(ward.folder / "backup.sqlite", "backup")
    with Mosquitto(ward.folder) as ward.broker, Subscriber(ward.broker.port) as carer, ward.start(6.12, []):
        keep("residents.json", carer.wait("flat/state")["residents"])
        keep(
            "histories.json",
            {room: ask(carer, room, "history") | {"ref": None} for room in ("flat", "reviewed")},
        )
    # `erase` leaves this when it is interrupted.
    code = "import sys, pathlib, gaitstream.store.erasure as e; e.request(pathlib.Path(sys.argv[1]), 'Cy')"
    for old in OUT.glob("erase-*"):
        old.unlink()
    release.output([*release.python, "-c", code, OUT])


def tool_flags(release, checkout):
    texts = [
        path.read_text(encoding="utf-8") for path in (checkout / "README.md", *checkout.glob("docs/*.md"))
    ]
    found = {}
    for name in sorted(set(re.findall(r"python -m (tools[\w.]*\w)", "\n".join(texts)))):
        path = checkout / name.replace(".", "/")
        source = (path / "__main__.py" if path.is_dir() else path.with_suffix(".py")).read_text()
        # One that parses no arguments would set to work instead.
        usage = release.output([*release.python, "-m", name, "--help"]) if "argparse" in source else ""
        found[name] = sorted(set(re.findall(r"--\w[\w-]*", usage)))
    return found


def keys_of(table, path=""):
    for key, value in table.items():
        tables = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]
        yield from (
            (name for each in tables for name in keys_of(each, f"{path}{key}.")) if tables else [path + key]
        )


def write_names(release, checkout):
    names = json.loads(release.output([*release.python, Path(__file__).with_name("names.py")]))
    keep("names.json", names | {"tools": tool_flags(release, checkout)})
    paths = sorted(OUT.glob("*.toml"))
    given = {key for path in paths for key in keys_of(tomllib.loads(path.read_text()))}
    given = {re.sub(r"(?<=markers)\..*", "", key) for key in given}  # its keys are data
    assert given == set(names["settings"]), given ^ set(names["settings"])
    code = (
        "import sys, gaitstream as g; print(g.load_config(sys.argv[1]).model_dump_json(exclude_unset=True))"
    )
    loaded = {path.name: release.output([*release.python, "-c", code, path]) for path in paths}
    keep("settings.json", {name: json.loads(text.replace(str(OUT), ".")) for name, text in loaded.items()})


def write_messages(release, new_folder):
    tours = []
    for _ in range(TOURS):
        folder = new_folder()
        with Mosquitto(folder) as broker:
            tours.append(tour(release, broker, folder))
    keep("messages.json", listed(*tours))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of d415430")
    parser.add_argument("database_3", type=Path, help="a checkout of 6daa4a7")
    given = parser.parse_args()
    checkout = given.release.resolve()
    release = Program(checkout)
    with tempfile.TemporaryDirectory() as scratch:

        def folder():
            return Path(tempfile.mkdtemp(dir=scratch))

        write_recording_and_frames(release, folder())
        write_restarted(release, folder())
        write_cards(release, folder())
        write_replays(release)
        write_database(Program(given.database_3.resolve()), folder(), 3)
        write_what_is_read_from(write_database(release, folder(), 4))
        write_names(release, checkout)
        write_messages(release, folder)


if __name__ == "__main__":
    main()
