"""Tables in other shapes, NTU's blocks and workbooks give the frames of the plain table."""

import gzip
import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Chunk, Frame, InputError, Joint
from gaitstream.formats.recordings import NoRecording
from gaitstream.formats.tabular import text, workbook
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.formats.reading import assert_same_frames, assert_same_walk, read
from tests.scenes import LIMP, together
from tools.reliability import samples

WALK = crossing(LIMP, SimulatedSensor(reports_floor=False))
SHORT = Chunk.of(list(WALK.frames())[:15])
NAMES = [joint.name for joint in Joint]
V1 = ["HipCenter", "Spine", "ShoulderCenter", *NAMES[3:20]]
V1_JOINTS = [0, 1, Joint.SpineShoulder, *range(3, 20)]
ROWS = samples.joint_rows_text(SHORT)
CELLS = samples.named_cells_text(SHORT)
NTU = samples.ntu_text(SHORT)


def wide(*headings, joints=range(25), walk=SHORT, after=""):
    rows = [
        ",".join([f"{time_s:.6f}", *(",".join(f"{v:.7g}" for v in pose_m[j]) + after for j in joints)])
        for time_s, pose_m in zip(walk.time_s, walk.positions_m, strict=True)
    ]
    return "\n".join([*headings, *rows, ""])


def header(spell, names=NAMES):
    return ",".join(["time", *(spell.format(name) for name in names)])


def headless(content):
    return content.partition("\n")[2]


LAYOUTS = {
    "a row a joint": ROWS,
    "with no header": headless(ROWS),
    "with no time": re.sub(r"(?m)^[\d.]+,7,|,Tracked", "", headless(ROWS)),
    "with the state first": re.sub(r"(?m)([a-z]),(.*),Tracked$", r"\1,2,\2", headless(ROWS)),
    "with numbers for names": "# " + ROWS.replace("joint", "jointType"),
    "with a face": ROWS.replace(",Tracked\n", ",Tracked\n9,7,Nose,0,0,0,Tracked\n"),
    "with the SDK's names": re.sub(r",7,", ",7,JointType_", ROWS),
    "names in cells": CELLS,
    "names in cells, counted": CELLS.replace("PositionY", "PositionY.1", 1),
    "names in cells, no header": headless(CELLS),
    "the name on x": wide(header("{},,")),
    "the name on x, trimmed": wide(header("{},,").rstrip(",")),
    "the name on x, then y and z": wide(header("{} X,Y,Z")),
    "the name above its axes": wide(header("{},,"), ",X,Y,Z" * 25),
    "the name on all, above the axes": wide(header("{0},{0},{0}"), ",X,Y,Z" * 25),
    "the name above a state too": wide(header("{},,,"), ",x,y,z,state" * 25, after=",2"),
    "the name on x, padded": wide(header("{},,")).replace(",", ", "),
    "a row of units": wide(header("{},,"), "s" + ",-" * 75),
    "each name once": wide(header("{}")),
    "through pandas": wide(header("{},Unnamed: 2,Unnamed: 3")),
    "bare with states": wide(after=",2"),
    "ntu": NTU,
}
for number, name in reversed(list(enumerate(NAMES))):
    LAYOUTS["with numbers for names"] = LAYOUTS["with numbers for names"].replace(f",{name},", f",{number},")


@pytest.mark.parametrize("name", LAYOUTS)
@settings(max_examples=8)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1251"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    marks=st.sampled_from([",.", ";,", "\t,", "\t.", ";."]),
    title=st.sampled_from(["", "Коридор 3, 2026\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
    batch_rows=st.sampled_from([4, 512]),
)
def test_any_layout_in_any_spelling(
    tmp_path_factory, name, encoding, line_end, marks, title, pack, batch_rows
):
    content = title + LAYOUTS[name].translate(str.maketrans(",.", marks))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BATCH_ROWS", batch_rows)
        chunk = read(
            tmp_path_factory.getbasetemp(), pack(content.replace("\n", line_end).encode(encoding)), fps=30
        )[0]
    assert_same_frames(chunk, SHORT)


@pytest.mark.parametrize("content", [ROWS, CELLS, NTU], ids=["rows", "cells", "ntu"])
@settings(max_examples=25)
@given(share=st.floats(0.3, 1))
def test_cut_anywhere_the_frames_before_are_whole(tmp_path_factory, content, share):
    chunk = read(tmp_path_factory.getbasetemp(), content[: int(share * len(content))])[0]
    assert len(chunk) >= int(share * len(SHORT)) - 1
    np.testing.assert_allclose(chunk.positions_m[:-1], SHORT.positions_m[: len(chunk) - 1], atol=1e-5)


@pytest.mark.parametrize("headings", [[header("{0}X,{0}Y,{0}Z", V1)], [header("{},,", V1)], []])
def test_kinect_v1(tmp_path, headings):
    chunk, notes = read(tmp_path, wide(*headings, joints=V1_JOINTS, walk=WALK))
    assert_same_frames(chunk, WALK, V1_JOINTS)
    assert_same_walk(chunk, WALK)
    assert "Kinect v1" in notes


def test_rows_of_two_bodies_and_of_missing_joints(tmp_path):
    header, *rows = ROWS.splitlines()
    mixed = [line for row in rows for line in (row, row.replace(",7,", ",8,")) if ",8,Head" not in line]
    chunk = read(tmp_path, "\n".join([header, *mixed, ""]))[0]
    assert chunk.body_ids == ["7", "8"] * len(SHORT)
    np.testing.assert_allclose(chunk.positions_m[::2], SHORT.positions_m, atol=1e-5)
    assert np.isnan(chunk.positions_m[1::2, Joint.Head]).all()


def test_ntu_has_empty_frames_two_bodies_and_orientations(tmp_path):
    pair = together(
        SHORT, replace(SHORT, positions_m=SHORT.positions_m + 0.5, body_ids=["72057594037931101"] * 15)
    )
    chunk, notes = read(tmp_path, samples.ntu_text(Chunk.of([Frame(0)] * 70 + list(pair.frames()))))
    assert np.diff(chunk.first_row).tolist() == [0] * 70 + [2] * 15
    assert chunk.time_s[30] == 1
    assert chunk.body_ids[1] == "72057594037931101"
    assert chunk.orientations[0, 0].tolist() == [0.9, 0.1, 0.2, 0.3]
    assert "30" in notes


def test_one_absent_column_leaves_out_only_its_joint(tmp_path):
    chunk, notes = read(tmp_path, wide(header("{0}_x,{0}_y,{0}_z").replace("Head_y", "other")))
    assert_same_frames(chunk, SHORT, [joint for joint in Joint if joint != Joint.Head])
    assert np.isnan(chunk.positions_m[:, Joint.Head]).all()
    assert "Head lacks" in notes


@pytest.mark.parametrize(
    "name", ["a row a joint", "names in cells", "the name above its axes", "bare with states"]
)
def test_a_workbook_is_its_first_sheet_with_a_recording(tmp_path, name):
    chunk, notes = read(tmp_path, samples.workbook_bytes("subject,age\nA,81", f"Hall\n\n{LAYOUTS[name]}"))
    assert_same_frames(chunk, SHORT)
    assert "read the sheet 'Sheet1'" in notes


@settings(max_examples=8)
@given(st.sets(st.tuples(st.integers(0, 14), st.sampled_from([3, 23, 24])), max_size=12))
def test_a_workbooks_empty_cells_are_missing_joints(tmp_path_factory, gaps):
    positions_m = SHORT.positions_m.copy()
    for frame, joint in gaps:
        positions_m[frame, joint] = np.nan
    walk = replace(SHORT, positions_m=positions_m)
    content = samples.workbook_bytes(wide(header("{0}_x,{0}_y,{0}_z"), walk=walk).replace("nan", ""))
    assert_same_frames(read(tmp_path_factory.getbasetemp(), content)[0], walk)


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_line(content, number, change):
    lines = content.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


REFUSALS = {
    "line 30: x is 'soon'": with_line(ROWS, 30, lambda line: re.sub(r"(Head),[^,]+", r"\1,soon", line)),
    "line 30: 4 columns, expected 7": with_line(ROWS, 30, lambda line: line.rsplit(",", 3)[0]),
    "line 2: time_s is '#DIV/0!'": with_line(ROWS, 2, lambda line: "#DIV/0!" + line[8:]),
    "no column KneeLeft_x": re.sub(r".*KneeLeft.*\n", "", ROWS),
    "column 1 is no time": "".join(f"{k * 7 % 5},{row}\n" for k, row in enumerate(ROWS.splitlines()[1:])),
    "not numbered as 20, 25 or 32": re.sub(r".*,7,24,.*\n", "", LAYOUTS["with numbers for names"]),
    "line 5: column 15 is 'Neck', where the first row has Head": with_line(
        CELLS, 5, lambda line: line.replace("Head", "Neck")
    ),
    "line 32: expected the number of joints": with_line(NTU, 32, lambda _: "20"),
    "line 6: a quotation mark is not closed": with_line(NTU, 6, lambda line: '"' + line),
    "line 6: 11 columns, expected 12": with_line(NTU, 6, lambda line: line[:-2]),
    "line 30: expected the number of bodies": with_line(NTU, 30, lambda _: "65"),
    "ZIP archive and no xlsx": zipped({"walk.csv": ROWS}),
    "workbook is damaged": samples.workbook_bytes(ROWS)[:-300],
    "no sheet is a known recording": samples.workbook_bytes("a,b\n1,2"),
    "unpacks past the limit": zipped({"xl/sharedStrings.xml": bytes(workbook.MAX_OTHER_BYTES + 1)}),
    "line 3: SpineBase_x is '#REF!'": samples.workbook_bytes(
        with_line(
            wide(header("{0}_x,{0}_y,{0}_z")), 3, lambda line: re.sub(",[^,]+", ",#REF!", line, count=1)
        )
    ),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_fault_is_named(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, REFUSALS[cause])


@pytest.mark.parametrize(
    "content",
    [
        '{"1000": {"body_list": [{"keypoint": [[NaN, 1, 2]]}]}}',
        '{"frames": [{"joints": []}]}',
        '{"a": 1}\n{"a": 2}\n',
        "[[" + '{"x": 1},' * 20_000 + "{}]]",
        "[]",
        " [1, 2]".encode("utf-16"),
    ],
    ids=range(6),
)
def test_other_json_is_told_what_is_known(tmp_path, content):
    with pytest.raises(NoRecording, match=r"JSON, but not a layout that is known.*offline_processor"):
        read(tmp_path, content)


def test_a_title_in_brackets_is_no_json(tmp_path):
    assert_same_frames(read(tmp_path, f"[2026-03-01 hall]\n{ROWS}")[0], SHORT)
