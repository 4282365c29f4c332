"""What is done a quicker way, held to the plain way."""

import json
import statistics
import subprocess
import sys
import uuid
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream import Chunk, Frame, InputError, Joint, events
from gaitstream.config.analysis import FallSettings
from gaitstream.engine import gait_records, observation_records
from gaitstream.engine import room_records as room_state
from gaitstream.engine.kernel import records, small_arrays
from gaitstream.engine.kinematics import descriptors
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.sensor_engine import Engine
from gaitstream.formats.tabular import text
from gaitstream.monitor import event_headers
from tests.engine.test_kernels import track_after
from tests.scenes import long_walk


@pytest.mark.parametrize("rate_hz", [15, 30, 47])
def test_joints_in_step_are_resampled_as_each_would_be_alone(rate_hz):
    whole = long_walk(seconds=4, rate_hz=rate_hz, noise_m=0.005)
    whole.positions_m[40, Joint.HandLeft] += 0.12  # a spike
    whole.positions_m[50, Joint.HandRight] += 0.9  # a jump
    whole.states[::7, Joint.KneeLeft] = 1
    lacking = replace(whole, positions_m=whole.positions_m.copy())
    lacking.positions_m[:, Joint.ThumbRight] = np.nan  # so they are never in step
    at_once = track_after(whole)
    each = track_after(lacking)
    count = each["opened"]
    assert np.isnan(each["smooth_m"][:count, Joint.ThumbRight]).all()
    for name in ("raw_m", "smooth_m", "guessed"):
        np.testing.assert_array_equal(*(one[name][:count, : Joint.ThumbRight] for one in (at_once, each)))


@pytest.mark.parametrize("others", [0, 5])
def test_observations_that_wait_come_as_they_do_frame_by_frame(others):
    walking = [frame.bodies for frame in long_walk(seconds=5).frames()]
    still = [
        replace(walking[0][0], id=f"still{k}", positions_m=np.add(walking[0][0].positions_m, (k + 1, 0, 0)))
        for k in range(others + 1)
    ]
    bodies = enumerate(walking + [()] * 600)
    chunk = Chunk.of([Frame(index / 30, [*own, *still], unix_s=1e9 + index) for index, own in bodies])
    whole = Engine(falls=FallSettings())
    single = Engine(falls=FallSettings())
    found = whole.push(chunk) + whole.finish()
    expected = [output for frame in chunk.frames() for output in single.push(frame)] + single.finish()

    def told(outputs):
        return [repr(n) if isinstance(n, Observation) else (type(n), n.t_s, n.unix_s) for n in outputs]

    assert sum(isinstance(output, Observation) for output in found) > 2 * room_state.MAX_OBSERVATIONS
    assert not all(isinstance(output, Observation) for output in found)
    assert told(found) == told(expected)


@pytest.mark.parametrize(
    "kind", [observation_records.OBSERVATION, observation_records.OBSERVED_PERSON, gait_records.CLOCK]
)
def test_records_are_unpacked_as_numpy_reads_them(kind):
    array = records.zeroed(2, kind)
    rng = np.random.default_rng(0)
    for name in kind.names:
        array[name] = rng.integers(0, 3, array[name].shape) * 1.5
    expected = [number for name in kind.names for number in array[name][1].ravel().tolist()]
    assert list(records.unpacker(kind).unpack_from(array, kind.itemsize)) == expected


@pytest.mark.parametrize("count", [1, 2, 5, 6, 500])
def test_medians_and_rounding_are_numpys(count):
    rows = np.random.default_rng(count).normal(size=(count, 4))
    rows[1::3, 0] = rows[:, 3] = np.nan
    np.testing.assert_array_equal(descriptors.medians(rows), [*np.nanmedian(rows[:, :3], axis=0), np.nan])
    np.testing.assert_array_equal(small_arrays.to_tenths(rows), rows.round(1))


def test_variation_is_the_standard_librarys():
    values = [1.1, 0.9, 1.3, 1.05]
    assert descriptors.coefficient_of_variation(values) == pytest.approx(
        statistics.stdev(values) / statistics.mean(values)
    )


@given(st.floats() | st.floats(-2, 2) | st.integers(-99, 99).map(lambda whole: whole / 2e4))
def test_a_number_is_rounded_alike_in_a_table_and_a_list(number):
    found = json.loads(events.to_json({"table": number, "list": [number]}))
    assert repr(found["table"]) == repr(found["list"][0])


@given(st.text())
def test_an_event_id_is_a_uuid5(name):
    assert event_headers._event_id(name) == str(uuid.uuid5(uuid.UUID(bytes=event_headers._ID_SPACE), name))


def outcome(rows):
    found = []
    try:
        found.extend(rows)
    except InputError as error:
        found.append(str(error))
    return found


ROWS = st.sampled_from(
    ["1,2,3\n", "1,2,3,\n", "1,2,\n", "1,2\n", "1,2,3,4\n", '"1,2",3\n', "é,2,3\n", "1,2,-"]
)


@given(st.integers(0, 300), st.lists(ROWS, max_size=4), st.sampled_from([None, 3]), st.booleans())
def test_rows_counted_at_once_are_judged_as_one_by_one(plain, rest, most, ended):
    def lines():
        yield from enumerate(["1,2,3\n"] * plain + rest, 1)
        raise text.line_too_long(999)

    expected = outcome(text._complete_rows_slowly(lines(), ",", 3, most, ended))
    assert outcome(text.complete_rows(lines(), ",", 3, most, ended)) == expected
    assert len(expected) > plain


def test_cached_kernels_run_without_numbas_compiler():
    code = (
        "import sys; from tests.scenes import *; assert events_of(long_walk(seconds=5)); "
        "print('numba.np.linalg' in sys.modules)"
    )
    said = [subprocess.check_output([sys.executable, "-c", code], text=True)]
    if said != ["False\n"]:  # that run filled the cache
        said.append(subprocess.check_output([sys.executable, "-c", code], text=True))
    assert said[-1] == "False\n"
