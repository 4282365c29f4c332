"""Other recorders' tables give the clean file's events, or a refusal that names the flag."""

import gzip
import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Chunk, InputError, Joint, read_recording
from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.joints.azure import FIRST_AZURE_JOINT
from gaitstream.formats.manifest import read_manifest
from gaitstream.formats.tabular import text
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.scenes import LIMP, events_of, invoke
from tools import fuzz
from tools.reliability import samples
from tools.reliability.harness import COMMAND

WALK = crossing(LIMP, SimulatedSensor(reports_floor=False))
NAMES = [joint.name for joint in Joint]
AZURE = [
    "PELVIS",
    "SPINE_NAVEL",
    "SPINE_CHEST",
    "NECK",
    "CLAVICLE_LEFT",
    "SHOULDER_LEFT",
    "ELBOW_LEFT",
    "WRIST_LEFT",
    "HAND_LEFT",
    "HANDTIP_LEFT",
    "THUMB_LEFT",
    "CLAVICLE_RIGHT",
    "SHOULDER_RIGHT",
    "ELBOW_RIGHT",
    "WRIST_RIGHT",
    "HAND_RIGHT",
    "HANDTIP_RIGHT",
    "THUMB_RIGHT",
    "HIP_LEFT",
    "KNEE_LEFT",
    "ANKLE_LEFT",
    "FOOT_LEFT",
    "HIP_RIGHT",
    "KNEE_RIGHT",
    "ANKLE_RIGHT",
    "FOOT_RIGHT",
    "HEAD",
    "NOSE",
]
NUITRACK = {"Head": 3, "Neck": 2, "Torso": 1, "Waist": 0, "Left_Collar": 20, "Right_Collar": 20} | {
    f"{side}_{part}": Joint[part + side]
    for side in ("Left", "Right")
    for part in ("Shoulder", "Elbow", "Wrist", "Hand", "Hip", "Knee", "Ankle")
}
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
TIMES = {
    "seconds": lambda t: f"{t + 77:.6f}",
    "milliseconds": lambda t: f"{t * 1e3 + 5e6:.3f}",
    "microseconds": lambda t: f"{t * 1e6:.0f}",
    "100 ns ticks": lambda t: str(round(t * 1e7) + 639_000_000_000_000_000),
    "nanoseconds": lambda t: f"{t * 1e9:.0f}",
    "ISO 8601": lambda t: (NOON + timedelta(seconds=t)).isoformat(),
}


def table(
    time=("time_s", TIMES["seconds"]), joints=None, spell="{}_{}".format, scale=1, state=None, header=True
):
    joints = joints or dict(zip(NAMES, range(25), strict=True))
    fields = [*"xyz", *(state[:1] if state else ())]
    rows = [
        [*(time[:1] if time else ()), *(spell(name, field) for name in joints for field in fields)]
    ] * header
    for time_s, pose_m in zip(WALK.time_s.tolist(), WALK.positions_m * scale, strict=True):
        cells = [
            [*(f"{value:.7g}" for value in pose_m[joint]), *(state[1:] if state else ())]
            for joint in joints.values()
        ]
        rows.append([*([time[1](time_s)] if time else ()), *(cell for own in cells for cell in own)])
    return "".join(",".join(row) + "\n" for row in rows)


def read(tmp_path, content, **given):
    (path := tmp_path / "walk.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    chunks = read_recording(path, settings=RecordingSettings(**given), on_note=notes.append)
    return Chunk.of([frame for chunk in chunks for frame in chunk.frames()]), " ".join(notes)


def gist_of(chunk):
    return [(e.type, e.label, (e.t_s, e.end_s, e.speed_m_s)) for e in events_of(chunk)]


CLEAN = [(kind, label, pytest.approx(numbers, abs=1e-4)) for kind, label, numbers in gist_of(WALK)]
FRAME = ("Frame", lambda t: str(round(t * 30)))
SAME = {
    **{unit: (table(("Timestamp", spell)), {}, unit) for unit, spell in TIMES.items()},
    "a named unit": (table(("Time (ms)", TIMES["milliseconds"])), {}, ""),
    "time of day": (table(("time", lambda t: TIMES["ISO 8601"](t)[11:-6])), {}, "ISO"),
    "frames": (table(FRAME), {"fps": 30}, "--fps 30"),
    "frames called time": (table(("time", FRAME[1])), {"fps": 30}, "frame number"),
    "whole seconds": (table(("time", lambda t: str(int(t)))), {"fps": 30}, "--fps 30"),
    "bare": (table(None, header=False), {"fps": 30}, "no header"),
    "bare under counted columns": (
        ",".join(map(str, range(75))) + "\n" + table(None, header=False),
        {"fps": 30},
        "",
    ),
    "bare after a time": (table(header=False).replace(",", " "), {}, "seconds"),
    "millimetres": (table(scale=1000), {}, "millimetres"),
    "centimetres": (table(scale=100), {}, "centimetres"),
    "upper case": (table().upper(), {}, ""),
    "dotted": (
        table(spell=lambda name, field: re.sub(r"\B([A-Z])", r"_\1", name).lower() + f".{field}"),
        {},
        "",
    ),
    "units in the header": (table(spell="{} {} [mm]".format, scale=1000), {}, ""),
    "units under the header": (
        table(scale=1000).replace("\n", "\n[s]" + ",[mm]" * 75 + "\n", 1),
        {},
        "milli",
    ),
    "tracked 2": (table(state=("tracked", "2")), {}, ""),
    "tracked 1": (table(state=("tracked", "1")), {}, "read as tracked"),
    "tracked True": (table(state=("Tracked", "True")), {}, ""),
    "state in words": (table(state=("TrackingState", "Tracked")), {}, ""),
    "azure": (
        table(
            joints={
                name: [*FIRST_AZURE_JOINT, k].index(k) % 25 if k not in (2, 11) else {2: 1, 11: 20}[k]
                for k, name in enumerate(AZURE)
            },
            scale=(-1000, -1000, 1000),
        ),
        {},
        "y points down",
    ),
    "nuitrack": (table(joints=NUITRACK, scale=1000, state=("confidence", "0.75")), {}, "Nuitrack"),
    "left-handed": (table(scale=(-1, 1, 1)), {"flip_x": True}, ""),
    "gzip": (gzip.compress(table().encode("utf-16")), {}, ""),
    "two gzips": (gzip.compress(table()[:9000].encode()) + gzip.compress(table()[9000:].encode()), {}, ""),
    "zeros after a power cut": (table() + "81.5,0.1,0." + "\0" * 200_000, {}, ""),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_events_and_what_was_inferred(tmp_path, name):
    content, given, said = SAME[name]
    chunk, notes = read(tmp_path, content, **given)
    assert gist_of(chunk) == CLEAN
    assert events_of(chunk)[-1].affected_side == "left"
    assert said in notes


def test_dates_reach_the_events_and_a_clean_file_needs_no_note(tmp_path):
    assert events_of(read(tmp_path, SAME["ISO 8601"][0])[0])[-1].time.startswith("2026-03-01T12:00:0")
    chunk, notes = read(tmp_path, table())
    assert events_of(chunk)[-1].time is None
    assert notes == ""


def test_legs_that_are_mostly_garbage_do_not_change_the_unit(tmp_path):
    scale = np.ones((25, 1))
    scale[[Joint.AnkleLeft, Joint.AnkleRight]] = 120
    assert read(tmp_path, table(scale=scale))[0].positions_m[0, 0] == pytest.approx(WALK.positions_m[0, 0])


def test_floor_columns_in_the_joints_unit_or_in_metres(tmp_path):
    for height in ("1200", "1.2"):
        rows = table(scale=1000).splitlines()
        names = ",".join(f"FloorClipPlane.{axis}" for axis in "XYZW")
        content = "\n".join([f"{rows[0]},{names}", *(f"{row},0,0.8,0.6,{height}" for row in rows[1:])])
        assert read(tmp_path, content)[0].floor[5] == pytest.approx((0, 0.8, 0.6, 1.2))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(FRAME), "it has Frame but no time; give the frame rate with --fps"),
        (table(None, header=False), "--fps"),
        (table(("time", FRAME[1])), "time advances by 1 a frame.*--time-unit.*--fps"),
        (table(("time", lambda t: str(round(t * 3e6)))), "advances by 100000 a frame, which settles no unit"),
        (table(("time_s", TIMES["milliseconds"])), "is not seconds.*--time-unit"),
        (table(("time_s", lambda t: str(int(t)))), "--fps"),
        (table(("time", lambda t: "5")), "never advances"),
        (table(scale=39.37), "a leg is 3.* long.*--length-unit"),
        (table(spell="{}_{}_cm".format), "no human size in centimetres"),
        (b"PK\x03\x04" + bytes(99), "save it as CSV"),
        (gzip.compress(table().encode())[:99] + bytes(range(256)) * 9, "gzip data is damaged|not a known"),
    ],
    ids=range(11),
)
def test_doubt_is_refused_with_the_flag_that_settles_it(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_the_flags_settle_it_through_the_command(tmp_path):
    (path := tmp_path / "odd.txt").write_text(
        table(("time_s", TIMES["milliseconds"]), spell="{}_{}_m".format, scale=100)
    )
    assert invoke("replay", path).returncode == 2
    result = invoke("replay", "--json", path, "--time-unit", "ms", "--length-unit", "cm")
    assert [json.loads(line)["label"] for line in result.stdout.splitlines()] == [
        label for _, label, _ in CLEAN
    ]
    assert "time_unit: Input should be 's', 'ms'" in invoke("replay", path, "--time-unit", "hours").stderr


@settings(max_examples=25)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["seconds", "microseconds", "ISO 8601"]),
    st.sampled_from(["{}", '"{}"', " {} "]),
    st.randoms(use_true_random=True),
)
def test_any_mix_of_spellings(tmp_path_factory, encoding, line_end, marks, unit, quoting, rng):
    rows = [[*row.split(","), "café"] for row in SAME[unit][0].splitlines()[:40]]
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    lines = [marks[0].join(quoting.format(row[k].replace(".", marks[1])) for k in order) for row in rows]
    content = line_end.join(["Gait, Größe; 2026", "", lines[0], marks[0] * 9, *lines[1:], lines[1][:50]])
    chunk = read(tmp_path_factory.getbasetemp(), content.encode(encoding))[0]
    np.testing.assert_allclose(chunk.positions_m, WALK.positions_m[:39], atol=1e-5)
    np.testing.assert_allclose(chunk.time_s - chunk.time_s[0], WALK.time_s[:39], atol=1e-5)


def test_a_manifest_keeps_one_person_one_and_reads_cells_of_several_lines(tmp_path):
    rows = (
        'file,subject,label,note\na.csv,Ren\xe9,normal,"slow,\nthen fast"\nb.csv,Rene\u0301,Antalgic,5" step'
    )
    (path := tmp_path / "manifest.csv").write_text(rows + "\0\0\n", encoding="utf-8")
    found = [(entry.path.name, entry.subject, entry.label) for entry in read_manifest(path)]
    assert found == [("a.csv", "Ren\xe9", "normal"), ("b.csv", "Ren\xe9", "antalgic")]
    path.write_text(rows.replace('fast"', "fast").replace('5"', "5"), encoding="utf-8")
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        read_manifest(path)


def test_a_cut_json_gives_its_whole_frames(tmp_path):
    chunk, notes = read(tmp_path, samples.azure_text()[:200])
    assert len(chunk) == 1
    assert "ends early" in notes


def test_frames_are_counted_across_batches_and_bodies(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BATCH_ROWS", 7)
    header, *rows = table(None).splitlines()
    content = "\n".join([f"body,{header}", *(f"{body},{row}" for row in rows[:30] for body in "ab")])
    chunk = read(tmp_path, content, fps=30)[0]
    assert np.repeat(chunk.time_s, np.diff(chunk.first_row)) == pytest.approx(np.repeat(WALK.time_s[:30], 2))


HEADER, ROW = samples.csv_text().splitlines(keepends=True)[:2]
PAST_LIMITS = {
    "line": (lambda: HEADER + "1" * (40 << 20), "limit of 65,536 characters"),
    "columns": (lambda: HEADER.rstrip() + ",x" * 3000, "limit of 2,048"),
    "bodies": (
        lambda: HEADER + "".join(ROW.replace(",1,", f",{body},", 1) for body in range(3000)),
        "limit of 64",
    ),
    "nesting": (lambda: '{"frames": ' + "[" * (20 << 20), "limit of 32"),
    "a frame": (lambda: '{"frames": [{"bodies": [' + "0," * (20 << 20), "limit of 2 MB"),
    "a string": (lambda: '{"a": "' + "[" * (20 << 20), "limit of 2 MB"),
    "a bomb": (
        lambda: gzip.compress(HEADER.encode()) + gzip.compress(b"\n" * (8 << 20)) * 500,
        "limit of 400 times",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
def test_past_each_limit_the_refusal_is_clear_under_a_memory_cap(tmp_path):
    for name, (make, _) in PAST_LIMITS.items():
        (tmp_path / name).write_bytes(content if isinstance(content := make(), bytes) else content.encode())
    capped = ["sh", "-c", 'ulimit -v 1000000 && exec "$@"', "sh", COMMAND, "replay", "--json", *PAST_LIMITS]
    result = subprocess.run(capped, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    refusals = [line for line in result.stderr.splitlines() if not line.startswith("replaying")]
    assert result.returncode == 2
    for line, (name, (_, cause)) in zip(refusals, PAST_LIMITS.items(), strict=True):
        assert line.startswith(f"{name}: ")
        assert cause in line


@pytest.mark.parametrize("name", fuzz.targets())
def test_damaged_input_is_read_or_refused_by_every_parser(tmp_path, name):
    assert [found for found in fuzz.findings(name, range(60), tmp_path) if found[1] != "slow"] == []


def test_the_fuzzer_reports_a_parser_that_crashes(tmp_path, monkeypatch):
    monkeypatch.setitem(fuzz.targets(), "careless", fuzz.Target(b"12", lambda content, _: int(content)))
    assert "ValueError" in next(fuzz.findings("careless", range(20), tmp_path))[1]
