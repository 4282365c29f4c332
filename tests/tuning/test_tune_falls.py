"""`tune` for falls: on a manifest, and on reviewed clips."""

import tomllib
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from gaitstream import Chunk, InputError, load_config
from gaitstream.cli import app
from gaitstream.config.analysis import FallSettings
from gaitstream.fusion.rigid import RigidTransform
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.monitor.saved_room import SensorMove
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from gaitstream.store.clip_folders import clip_folder
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.database import Database, EventRow
from gaitstream.tuning.fall_cases import reviewed_cases
from gaitstream.tuning.fall_sweep import first_alerts_of
from tests.scenes import LIES, NORMAL, SITS, STANDS, fall, posed, save
from tools.evaluation.splicing import as_one, joined
from tools.papers.sensor_pairs import moved

DATE_S = 1.8e9
QUICK, SLOW = (posed((STANDS, 2), (LIES, seconds), (LIES, 3)) for seconds in (0.5, 1.3))
SQUAT = posed((STANDS, 2), (LIES, 1.3), (LIES, 1.5), (STANDS, 1), (STANDS, 3))  # down slowly, and up again
SIT = posed((STANDS, 2), (SITS, 1.5), (SITS, 3))
SWEEP = "--sweep", "falls.drop_s=0.6"


@pytest.fixture
def tune(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(app, ["tune", "--jobs", "1", *arguments], catch_exceptions=False)
        return " ".join(result.stdout.replace("# ", "").split()), tomllib.loads(
            (tmp_path / "tuned.toml").read_text()
        )

    return run


def manifest(folder, *subjects):
    rows = ["file,subject,label"]
    for subject, own in enumerate(subjects):
        for place, (label, chunk) in enumerate(own):
            rows.append(f"{save(folder / f'{subject}-{place}.csv', chunk).name},p{subject},{label}")
    (folder / "manifest.csv").write_text("\n".join(rows))


USUAL = [("Fall", QUICK), ("no fall", SQUAT), ("sit", SIT), ("lay", SLOW)]


def test_a_manifest_of_falls_and_others_tunes_falls(tune, tmp_path):
    manifest(tmp_path, USUAL, USUAL)
    said, proposed = tune(".", *SWEEP)
    assert "Scored on 1 subjects current 1 of 2 (50.0%) 0 of 1 (0.0%) 1 of 1 (100.0%)" in said
    assert (
        said.count("proposed 0 of 2 (0.0%) 0 of 1 (0.0%) 0 of 1 (0.0%)") == 2
    )  # `on_floor` is true of `lay`
    assert "Few falls prove little" in said
    assert "Reviewed" not in said
    assert proposed == {"falls": {"drop_s": 0.6}}
    assert load_config(tmp_path / "tuned.toml").falls.drop_s == 0.6
    assert "Must alert: fall (2)" in tune(".")[0]
    for arguments, cause in (
        ([".", *SWEEP, "--sweep", "engine.cutoff_hz=4"], "one at a time"),
        ([".", "--sweep", "falls.remind_s=4"], "does not decide"),
        ([".", "--sweep", "falls.drop_s=9"], "drop_s"),
        ([".", "--set", "falls.enabled=false"], "nothing to tune"),
        (["--reviewed"], "--config"),
        ([], "give a manifest"),
    ):
        with pytest.raises(InputError, match=cause):
            tune(*arguments)
    manifest(tmp_path, USUAL, USUAL[1:])
    with pytest.raises(InputError, match="there are 1 and 2"):
        tune(".", "--falls")


def test_every_label_of_a_fall_or_of_lying_down_needs_no_flag(tune, tmp_path):
    own = [("fell", QUICK), ("no fall", SQUAT), ("sit", SIT), ("lie_down", SLOW)]
    manifest(tmp_path, own, own)
    assert "Must alert: fell (2)" in (said := tune(".")[0])
    assert "Few falls prove little" in said


def test_falls_are_tuned_however_cycles_are_cut(tune, tmp_path):
    manifest(tmp_path, USUAL, USUAL)
    cut = "--model", "lstm-ensemble", "--set", "engine.segmentation=hip_flexion"
    assert tune(".", *SWEEP, *cut)[1] == {"falls": {"drop_s": 0.6}}


def test_no_setting_that_loses_a_fall_is_recommended(tune, tmp_path):
    """The slow fall would still give `on_floor`, but 20 s later."""
    manifest(tmp_path, [*USUAL, ("fall", SLOW)], USUAL)
    said, proposed = tune(".", *SWEEP)
    assert "1 setting(s) with a better balance were passed over" in said
    assert proposed == {}
    manifest(tmp_path, USUAL, [*USUAL, ("fall", SLOW)])
    said, proposed = tune(".", *SWEEP)
    assert "LOSES 1 CONFIRMED FALL(S)" in said
    assert "1-4.csv" in said
    assert proposed == {}


class Ward:
    """A data folder as a daemon leaves it: each sensor's clip of each alert, and the carers' reviews."""

    def __init__(self, folder, rooms):
        (folder / "c.toml").write_text(rooms)
        self.config = load_config(folder / "c.toml")
        self.rows = []
        self.states = {}
        self.config.data_dir.mkdir()

    def alert(self, room, clip, outcome, before=None, sensor=None, which=-1):
        monitor = RoomMonitor(self.config, room=room)
        chunks = joined([before or 1.0, 15.0, clip, 5.0])
        chunks = [replace(chunk, unix_s=DATE_S + chunk.time_s) for chunk in chunks]
        events = [event for chunk in chunks for event in monitor.push(chunk, sensor)]
        events += monitor.tick(25, DATE_S + chunks[-1].time_s[-1])
        alert = [event for event in events if event.type == "alert" and event.id == event.alert_id][which]
        evidence = {"outcome": outcome, "note": None, "reviewed_by": "Ann"}
        review = replace(alert, id=f"r{alert.id}", state="cleared", evidence=evidence)
        for event in [alert, review] if outcome else [alert]:
            self.rows.append(
                EventRow(len(self.rows), event.id, room, "alert", event.time, 0, event.to_json())
            )
        self.states[room] = monitor.snapshot()
        for each in self.config.sensors_of(room):
            (folder := clip_folder(self.config.data_dir, each.name)).mkdir(parents=True, exist_ok=True)
            kept = as_one(chunks[2:]) if each.name == (sensor or room) else Chunk.of([])
            path = save(folder / f"20270115T080000Z-fall-{alert.id}.csv.gz", kept)
        return path

    def saved(self):
        database = Database(self.config.data_dir / FILE_NAME)
        database.write(self.rows, {room: state.to_json() for room, state in self.states.items()}, {}, 0, 0)
        database.close()
        return self.config

    def told(self, config=None):
        cases, _ = reviewed_cases(config or self.saved())
        return [first_alerts_of([FallSettings()], case)[0] for case in cases]


def room(name, more=""):
    return f'[[rooms]]\nname = "{name}"\nsource = "network"\n{more}\n'


def test_reviewed_clips_are_the_manifest_and_its_limits_are_told(tune, tmp_path):
    shared = 'residents = ["Bo"]'
    ward = Ward(tmp_path, room("bed", shared) + room("bath", shared) + room("den"))
    for name in ("bed", "bath", "den"):
        ward.alert(name, QUICK, "fall")
        ward.alert(name, SQUAT, "false_alarm")
    ward.alert("den", SLOW, "on_purpose")
    ward.alert("den", QUICK, None)
    ward.alert("den", QUICK, "fall").unlink()
    ward.saved()
    said, proposed = tune("--reviewed", "--config", "c.toml", *SWEEP)
    assert "Left out: 1 not reviewed, 1 with no clip" in said
    assert "Chosen on 1 subjects current 2 of 2 (100.0%) 0 of 2 (0.0%) -" in said  # Bo's two rooms
    assert "cannot show falls that were missed" in said
    assert proposed == {"falls": {"drop_s": 0.6}}
    assert tune("state", "--config", "c.toml", *SWEEP) == (said, proposed)
    bed = "[[rooms.resting]]\nleft_m = 3\nright_m = 3\nnear_m = 1\nfar_m = 5"
    (tmp_path / "c.toml").write_text(room("bed", shared) + room("bath", shared) + room("den", bed))
    said, _ = tune("--reviewed", "--config", "c.toml", *SWEEP)
    assert "WARNING: the CURRENT settings raise nothing for 1 confirmed fall(s): - den, 2027" in said


def test_a_clip_starts_from_its_rooms_scene_unless_the_sensor_has_moved_since(tmp_path):
    ward = Ward(tmp_path, room("den"))
    walk = crossing(NORMAL, SimulatedSensor(reports_floor=False))
    ward.alert("den", posed((LIES, 25), reports_floor=False), "fall", before=walk)
    assert ward.told()[0].fell is False
    ward.states["den"].moved["den"] = SensorMove(0, "2030-01-01T00:00:00.000Z")
    assert ward.told() == [None]


def test_a_review_is_not_about_another_alert_in_its_clip(tmp_path):
    ward = Ward(tmp_path, room("den"))
    both = as_one(joined([fall(takes_s=0.6, rises=True), 15.0, SQUAT]))
    ward.alert("den", both, "fall", which=0)
    ward.alert("den", both, "false_alarm", which=1)
    settings = [FallSettings(), FallSettings(drop_s=0.6)]
    told = [first_alerts_of(settings, case) for case in reviewed_cases(ward.saved())[0]]
    assert [[bool(each) for each in own] for own in told] == [[True, True], [True, False]]


def test_a_second_sensors_clip_is_replayed_in_the_first_ones_space_and_time(tmp_path):
    rooms = room("den", "{}") + room("door", 'part_of = "den"\ntranslation_m = [5, 0, 0]')
    ward = Ward(tmp_path, rooms.format(""))
    own = ward.alert("den", QUICK, "fall", sensor="door")
    assert ward.told()[0].fell
    # The first sensor saw it too, on a clock of its own. It is still one fall, at the same time.
    (alone,) = ward.told()
    seen = moved(QUICK, RigidTransform.of((0, 0, 0), (5, 0, 0)), 0)
    seen = replace(seen, time_s=QUICK.time_s + 9000, floor=QUICK.floor, unix_s=DATE_S + 16 + QUICK.time_s)
    save(clip_folder(ward.config.data_dir, "den") / own.name, seen)
    assert ward.told()[0].t_s == pytest.approx(alone.t_s, abs=0.3)
    bed = "[[rooms.resting]]\nleft_m = 8\nright_m = -3\nnear_m = 1\nfar_m = 5"
    (tmp_path / "c.toml").write_text(rooms.format(bed))
    assert ward.told(load_config(tmp_path / "c.toml")) == [None]
