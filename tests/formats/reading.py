"""What the tests of the readers share."""

import numpy as np
import pytest

from gaitstream import Chunk, read_recording
from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.recorder import CSV_HEADER, csv_rows
from tests.scenes import events_of


def read(folder, content, **given):
    """All the frames, and the notes."""
    (path := folder / "walk.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    chunks = read_recording(path, settings=RecordingSettings(**given), on_note=notes.append)
    frames = [frame for chunk in chunks for frame in chunk.frames()]
    return Chunk.of(frames), " ".join(note.removeprefix(str(path)) for note in notes)


def csv_of(chunk):
    """As another recorder might write it. Under gaitstream's own header nothing would be inferred."""
    return f"{CSV_HEADER.replace('body', 'body_id')}\n{csv_rows(chunk)}"


def walk_of(chunk):
    (walk,) = [event for event in events_of(chunk) if event.type == "walk"]
    return walk


def assert_same_walk(chunk, clean, rel=0.01):
    walk = walk_of(chunk)
    expected = walk_of(clean)
    assert walk.label == expected.label
    assert walk.affected_side == expected.affected_side
    for name in ("speed_m_s", "cadence_spm", "stride_length_m"):
        assert getattr(walk, name) == pytest.approx(getattr(expected, name), rel=rel)


def assert_same_frames(chunk, clean, joints=slice(None), atol=1e-5):
    np.testing.assert_allclose(chunk.positions_m[:, joints], clean.positions_m[:, joints], atol=atol)
    np.testing.assert_allclose(chunk.time_s - chunk.time_s[0], clean.time_s - clean.time_s[0], atol=1e-5)
