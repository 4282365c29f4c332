"""Each release's recordings, clip, cards, frames and configuration still mean what they meant."""

import csv
import gzip
import json
from contextlib import ExitStack

import numpy as np
import pytest

from gaitstream import Chunk, Config, Joint, Monitor, load_config, read_recording
from tests.promises.program import RELEASED, RELEASES, SITE, TODAY, lost, network_room, of_type, released
from tests.scenes import NORMAL, in_a_row
from tools.reliability.harness import Mosquitto, Subscriber, wait_for, write_config

RECORDINGS = {release: RELEASED / release / "recording.csv.gz" for release in RELEASES}
CLIPS = {release: next((RELEASED / release).glob("clips/*/*")) for release in RELEASES}
RESTARTED = RELEASED / "d415430" / "restarted.csv.gz"
each_release = pytest.mark.parametrize("release", RELEASES)


def read(path):
    return Chunk.of([frame for chunk in read_recording(path) for frame in chunk.frames()])


def assert_holds(chunk, path, dated=True, tolerance=1e-6):
    """Against the file's cells, as the standard library reads them."""
    with gzip.open(path, "rt", encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["body"] is not None]
    frames = list({row["time_s"]: row for row in rows}.values())
    bodies = [row for row in rows if row["body"]]

    def cells(rows, columns):
        return np.array([[float(row[column] or "nan") for column in columns] for row in rows])

    def joints(*parts):
        columns = [f"{joint.name}_{part}" for joint in Joint for part in parts]
        return cells(bodies, columns).reshape(len(bodies), len(Joint), len(parts))

    assert list(chunk.body_ids) == [row["body"] for row in bodies]
    np.testing.assert_allclose(chunk.time_s, cells(frames, ["time_s"])[:, 0], atol=1e-6)
    np.testing.assert_allclose(chunk.floor, cells(frames, [f"floor_{a}" for a in "xyzw"]), atol=1e-6)
    np.testing.assert_allclose(chunk.positions_m, joints(*"xyz"), atol=1e-6)
    np.testing.assert_array_equal(chunk.states, joints("state")[..., 0])
    if np.isfinite(turns := joints("qw", "qx", "qy", "qz")).any():
        # A network frame says "unknown" with zeros.
        np.testing.assert_allclose(np.nan_to_num(chunk.orientations), np.nan_to_num(turns), atol=tolerance)
    if dated:
        np.testing.assert_allclose(chunk.unix_s, cells(frames, ["unix_s"])[:, 0], rtol=0, atol=1e-3)


def assert_alike(walk, old):
    """The engine may improve, but not measure another walk."""
    same = ("track", "cycles", "model", "label", "affected_side", "correction")
    assert {key: walk[key] for key in same} == {key: old[key] for key in same}
    for key in ("speed_m_s", "stride_length_m", "cadence_spm"):
        assert walk[key] == pytest.approx(old[key], rel=0.03)
    for key in ("left_knee_flexion_max_deg", "right_knee_flexion_max_deg"):
        assert walk["descriptors"][key] == pytest.approx(old["descriptors"][key], abs=3)


@each_release
@pytest.mark.parametrize("paths", [RECORDINGS, CLIPS], ids=["recording", "clip"])
def test_every_cell_is_read(paths, release):
    assert_holds(read(paths[release]), paths[release])


@pytest.fixture(scope="module")
def replayed():
    """The events of each file."""
    paths = [*RECORDINGS.values(), *CLIPS.values(), RESTARTED]
    events = TODAY.replay(*paths)
    return {path: [event for event in events if event["source"] == str(path)] for path in paths}


@each_release
def test_the_recording_gives_its_walk_on_its_date(replayed, release):
    old = released(release, "walks.json")["default"]
    (walk,) = of_type("walk", replayed[RECORDINGS[release]])
    assert_alike(walk, old)
    assert walk["time"][:16] == old["time"][:16]


@each_release
def test_the_clip_shows_its_fall(replayed, release):
    alert, *_ = of_type("alert", replayed[CLIPS[release]])
    assert lost({"kind": "fall", "state": "raised", "evidence": {"phase": "fell"}}, alert) == []


def test_a_recording_with_a_new_clock_gives_the_walks_on_both_sides_of_it(replayed):
    before, _ = gzip.decompress(RESTARTED.read_bytes()).split(b"# new clock\n")
    chunks = list(read_recording(RESTARTED))
    ended = [chunk.ends_clock for chunk in chunks].index(True)
    assert sum(map(len, chunks[: ended + 1])) == len(before.splitlines()) - 1
    first, second = of_type("walk", replayed[RESTARTED])
    assert second["start_s"] > first["end_s"]
    assert second["cycles"] == first["cycles"]


def walks(chunk, config):
    monitor = Monitor(config)
    return of_type("walk", [event.to_dict() for event in monitor.push(chunk) + monitor.finish()])


@each_release
def test_a_clinics_own_model_and_correction_still_run(release):
    folder = RELEASED / release
    config = Config(model=str(folder / "clinic.json"), correction=str(folder / "lab.json"))
    (walk,) = walks(read(RECORDINGS[release]), config)
    assert_alike(walk, released(release, "walks.json")["cards"])
    # It knows only normal walking, so an input that had changed its meaning would be flagged too.
    assert [walk["label"] for walk in walks(in_a_row([NORMAL]), config)] == ["normal"]


def frames_of(release):
    lines = gzip.decompress((RELEASED / release / "frames.hex.gz").read_bytes()).decode().split()
    return list(map(bytes.fromhex, lines))


@pytest.fixture(scope="module")
def sent(mosquitto, tmp_path_factory):
    """Each release's frames go to a room of its name. Gives the subscriber, and `record`'s folder."""
    folder = tmp_path_factory.mktemp("frames")
    with Mosquitto(folder) as broker, Subscriber(broker.port) as carer, ExitStack() as stack:
        rooms = [network_room(release) for release in RELEASES]
        for room in rooms:  # first, since a recorder subscribes after saying "ready"
            config = write_config(folder / f"{room['name']}.toml", broker.port, [room])
            stack.enter_context(TODAY.serving("record", config, config.with_suffix(".csv")))
        config = write_config(folder / "daemon.toml", broker.port, rooms, instance="east", stats_every_s=0.2)
        stack.enter_context(TODAY.serving("run", config))
        wait_for(lambda: b"online" in carer.raw(f"{SITE}/status/east"), "the daemon")
        for release in RELEASES:
            for frame in frames_of(release):
                carer.client.publish(f"{SITE}/{release}/frames", frame, qos=1).wait_for_publish()
        yield carer, folder


@each_release
def test_a_released_senders_frames_give_the_walk(sent, release):
    carer, _ = sent
    count = len(frames_of(release))
    assert_alike(carer.wait(f"{SITE}/{release}/walk"), released(release, "walks.json")["default"])
    stats = carer.wait(f"{SITE}/stats/east", lambda s: s["rooms"][release]["counts"].get("frames") == count)
    causes = {cause for cause, count in stats["rooms"][release]["dropped"].items() if count}
    assert causes & {"lost", "late", "repeated", "malformed", "unknown_version"} == set()


@each_release
def test_a_released_senders_frames_arrive_whole(sent, release):
    _, folder = sent
    copy = folder / f"{release}.csv"
    lines = gzip.decompress(RECORDINGS[release].read_bytes()).count(b"\n")
    wait_for(lambda: copy.read_bytes().count(b"\n") >= lines, "the recorder")
    assert_holds(read(copy), RECORDINGS[release], dated=False, tolerance=1e-4)


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in released(release, "settings.json")],
)
def test_every_key_of_a_configuration_is_read_as_before(release, name):
    folder = RELEASED / release

    def relative(value):
        if isinstance(value, dict):
            return {key: relative(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(relative, value))
        return value.replace(str(folder), ".").replace("\\", "/") if isinstance(value, str) else value

    today = relative(json.loads(load_config(folder / name).model_dump_json()))
    assert lost(released(release, "settings.json")[name], today) == []
