import json
import re
from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Chunk, InputError, Joint, read_recording
from gaitstream.formats.tabular import text
from tests.scenes import LIMP, events_of, long_walk, run_engine, save, together
from tools.reliability.samples import WALK, azure_text, csv_text, dijon_text, gist_text


def read(path):
    return Chunk.of([frame for chunk in read_recording(path) for frame in chunk.frames()])


def written(tmp_path, content):
    path = tmp_path / "recording.anything"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.fixture(scope="module")
def csv():
    return csv_text()


def columns(change):
    return lambda clean: "\n".join(",".join(change(line.split(","))) for line in clean.splitlines())


SPELLINGS = {
    "bom": lambda clean: clean.encode("utf-8-sig"),
    "utf16": lambda clean: clean.encode("utf-16"),
    "utf16 without a mark": lambda clean: clean.encode("utf-16-le"),
    "legacy title": lambda clean: ("Séance du matin\n\n" + clean).encode("cp1252"),
    "crlf": lambda clean: clean.replace("\n", "\r\n"),
    "cr": lambda clean: clean.replace("\n", "\r"),
    "tabs": lambda clean: clean.replace(",", "\t"),
    "decimal commas": lambda clean: clean.replace(",", ";").replace(".", ","),
    "empty rows": lambda clean: clean.replace("\n", "\n,,,\n\n"),
    "upper case": str.upper,
    "quoted": columns(lambda cells: [f'"{cell}"' for cell in cells]),
    "padded": columns(lambda cells: [f" {cell} " for cell in cells]),
    "reversed": columns(lambda cells: cells[::-1]),
    "extra column": columns(lambda cells: ["note", *cells]),
    "a comment": lambda clean: clean.replace("\n", "\n# from the hall\n", 1),
    "ids with a point": lambda clean: re.sub(r"(?m)^([\d.]+),1,", r"\1,1.0,", clean),
    "cut off": lambda clean: clean + "9.0,1,0,1,0,1,0.2,-",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_skeleton_csv_as_people_save_it(tmp_path, csv, spelling):
    chunk = read(written(tmp_path, SPELLINGS[spelling](csv)))
    np.testing.assert_allclose(chunk.positions_m, WALK.positions_m, atol=1e-4)
    np.testing.assert_allclose(chunk.time_s, WALK.time_s, atol=1e-6)
    np.testing.assert_allclose(chunk.floor, WALK.floor, atol=1e-4)
    assert set(chunk.body_ids) == {"1"}


def test_a_frames_bodies_stay_together_across_batches(tmp_path, monkeypatch):
    other = long_walk(LIMP, 3)
    other = replace(
        other, positions_m=other.positions_m + np.array([2, 0, 0]), body_ids=["Zoë, B"] * len(other)
    )
    path = save(tmp_path / "two.csv", together(WALK, other))
    expected = [event.to_json() for event in events_of(read(path))]
    monkeypatch.setattr(text, "BATCH_ROWS", 7)
    assert set(np.diff(read(path).first_row)) == {2}
    assert [event.to_json() for event in events_of(read(path))] == expected
    assert {json.loads(line)["track"] for line in expected} == {"1", "Zoë, B"}


def test_optional_columns_and_empty_cells(tmp_path):
    names = [
        f"{part}{side}_{axis}"
        for part in ("Hip", "Knee", "Ankle")
        for side in ("Left", "Right")
        for axis in "xyz"
    ]
    header = ",".join(["time_s", "HipLeft_state", "HipLeft_qx", "HipLeft_qw", *names])
    chunk = read(written(tmp_path, f"{header}\n0,1,0.6,0.8,{'1,' * 15},,\n"))
    assert chunk.states[0, Joint.HipLeft] == 1
    assert chunk.states[0, Joint.HipRight] == 2
    assert chunk.orientations[0, Joint.HipLeft, :2].tolist() == [0.8, 0.6]
    assert np.isnan(chunk.positions_m[0, [Joint.Head, Joint.AnkleRight]]).all()


@pytest.mark.parametrize(
    "spelling", [str, lambda rows: rows.replace("\t", ","), lambda rows: rows.replace(".", ",")]
)
def test_gist_comes_out_in_camera_space_with_its_clock_unwrapped(tmp_path, spelling):
    chunk = read(written(tmp_path, spelling(gist_text(start_s=58.5))))
    np.testing.assert_allclose(chunk.positions_m, WALK.positions_m, atol=1e-4)
    np.testing.assert_allclose(chunk.time_s - 58.5, WALK.time_s, atol=1e-4)


def test_gist_garbage_is_still_recognisable(tmp_path):
    last = [
        "\t".join([time_s, *(f"{j}\t{cells}" for j in range(25))])
        for time_s, cells in (("3.0", "0\t0\t0"), ("3.03", "1\t6.9e-310\t1"))
    ]
    engine, _ = run_engine(read(written(tmp_path, gist_text() + "\n".join(last))))
    assert engine.dropped() == {"zero_body": 1, "garbage_body": 1}


@pytest.mark.parametrize(("timed", "step_s"), [(True, 0.04), (False, 1 / 30)])
def test_dijon_logs(tmp_path, timed, step_s):
    chunk = read(written(tmp_path, dijon_text(timed)))
    np.testing.assert_allclose(chunk.positions_m, WALK.positions_m, atol=1e-4)
    np.testing.assert_allclose(chunk.time_s, np.arange(len(WALK) + 2) * step_s)
    assert chunk.first_row[:4].tolist() == [0, 0, 0, 1]
    assert chunk.states[0, 0] == 1
    assert chunk.orientations[0, 0].tolist() == [0.9, 0.1, 0.2, 0.3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_azure_json(tmp_path, encoding):
    chunk = read(written(tmp_path, azure_text().encode(encoding)))
    assert chunk.time_s.tolist() == [0.5, 0.533333]
    assert chunk.first_row.tolist() == [0, 0, 1]
    assert chunk.body_ids == ["7"]
    assert chunk.positions_m[0, Joint.KneeLeft] == pytest.approx([-0.19, -0.38, 3])
    assert chunk.positions_m[0, Joint.SpineShoulder] == pytest.approx([-0.075, -0.15, 3])


def with_line(number, change):
    return lambda clean: "\n".join(
        change(line) if at == number else line for at, line in enumerate(clean.split("\n"), 1)
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda _: "", "the file is empty"),
        (lambda _: "name,age\nx,1\n", "line 1: not a known recording"),
        (lambda _: bytes(range(256)) * 4, "not a known recording"),
        (lambda _: "x" * 100_000, "line 1: longer than the limit of 65,536 characters"),
        (
            lambda clean: clean.replace("time_s", "when"),
            "it has no time column; name one time_s, or give the frame rate with --fps",
        ),
        (lambda clean: clean.replace("KneeLeft_y", "other"), "line 1: the header has no column KneeLeft_y"),
        (lambda clean: clean.replace("Head_y", "Head_x"), "line 1: two columns are named Head_x"),
        (with_line(4, lambda line: "soon" + line[8:]), "line 4: time_s is 'soon', not a number"),
        (with_line(4, lambda line: line[:-1] + "5"), "line 4: ThumbRight_state is 5, not 0, 1 or 2"),
        (with_line(4, lambda line: "0.1,1,0"), "line 4: 3 columns, expected 106"),
        (
            with_line(4, lambda line: line.replace(".", ",")),
            "line 4: 1[0-9]+ columns, expected 106",
        ),
        (with_line(4, lambda line: "#DIV/0!" + line[8:]), "line 4: time_s is '#DIV/0!'"),
        (lambda _: gist_text()[7:], "line 1: 100 columns, expected 101"),
        (lambda _: '{"cats": []}', "JSON, but not a layout that is known"),
        (lambda _: azure_text().replace("20, 3000", "20 3000", 1), r"frames\[\d\]: not valid JSON"),
        (lambda _: azure_text().replace("timestamp_usec", "t"), r"frames\[0\]: no 'timestamp_usec'"),
        (
            lambda _: azure_text().replace("[0, 0, 3000], ", ""),
            r"frames\[1\]: joint_positions has shape \(31, 3\)",
        ),
    ],
)
def test_bad_files_are_refused_with_place_and_cause(tmp_path, csv, damage, message):
    path = written(tmp_path, damage(csv))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{message}"):
        read(path)


def test_the_frames_before_a_fault_are_not_lost(tmp_path, csv):
    for damage in (lambda line: "soon" + line[8:], lambda line: line[:20]):
        chunks = read_recording(written(tmp_path, with_line(50, damage)(csv)))
        assert len(next(chunks)) == 48
        with pytest.raises(InputError, match="line 50"):
            next(chunks)
