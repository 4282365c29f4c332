"""Kernels held to SciPy and NumPy."""

import math
import os
import subprocess
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, freqz

from gaitstream import InputError, Monitor
from gaitstream.config.analysis import EngineSettings
from gaitstream.engine import gait_records
from gaitstream.engine.gait.steps import vertex_offset
from gaitstream.engine.kernel import jit, vectors
from gaitstream.engine.sensor_engine import Engine
from gaitstream.engine.tracking.lowpass import gaussian_taps
from gaitstream.formats.tabular import text
from gaitstream.skeleton import Joint
from tests.scenes import events_of, fall, long_walk, strides_of, together

VECTORS = st.tuples(*[st.floats(-5, 5)] * 3)


def track_after(chunk, **settings):
    engine = Engine(EngineSettings(**settings))
    engine.push(chunk)
    engine.finish()
    return engine._tracks[0]


@pytest.mark.parametrize("rate_hz", [15, 25, 30, 47, 120])
def test_resampling_is_linear_interpolation(rate_hz):
    chunk = long_walk(seconds=4, rate_hz=rate_hz)
    track = track_after(chunk)
    count = track["opened"]
    expected = np.interp(np.arange(count) / 30, chunk.time_s, chunk.positions_m[:, Joint.Head, 2])
    assert count >= 118
    np.testing.assert_allclose(track["raw_m"][:count, Joint.Head, 2], expected, atol=1e-4)


@pytest.mark.parametrize("cutoff_hz", [2.0, 5.0, 8.0])
def test_filter_is_scipys_zero_delay_gaussian(cutoff_hz):
    track = track_after(long_walk(seconds=4, noise_m=0.01), cutoff_hz=cutoff_hz)
    count = track["opened"]
    half = len(gaussian_taps(cutoff_hz)) - 1
    sigma = 30 * math.sqrt(math.log(2)) / (2 * math.pi * cutoff_hz)
    expected = gaussian_filter1d(track["raw_m"][:count].astype(float), sigma, axis=0, radius=half)
    np.testing.assert_allclose(track["smooth_m"][half : count - half], expected[half:-half], atol=1e-5)


def test_filter_has_half_power_at_its_cutoff():
    taps = gaussian_taps(5.0)
    assert abs(freqz(np.r_[taps[:0:-1], taps], worN=[5.0], fs=30)[1][0]) ** 2 == pytest.approx(0.5, abs=0.01)


def test_strikes_are_scipys_peaks_of_the_reach():
    chunk = long_walk(tilt_deg=0, noise_m=0)
    z_m = chunk.positions_m[..., 2]
    reach_m = z_m[:, list(gait_records.HIP)].mean(axis=1) - z_m[:, Joint.AnkleLeft]
    peaks_s = chunk.time_s[find_peaks(reach_m, prominence=0.02)[0]]
    left = [stride for stride in strides_of(chunk) if stride.side == "left"]
    np.testing.assert_allclose([left[0].start_s] + [stride.end_s for stride in left], peaks_s, atol=0.025)


@given(st.floats(-0.5, 0.5), st.floats(0.1, 5))
def test_vertex_of_a_parabola(offset, bend):
    assert vertex_offset(*(-bend * (x - offset) ** 2 for x in (-1, 0, 1))) == pytest.approx(offset, abs=1e-9)


@given(VECTORS, VECTORS)
def test_vectors_match_numpy(a, b):
    np.testing.assert_allclose(vectors.cross(a, b), np.cross(a, b), atol=1e-12)
    assert vectors.distance(a, b) == pytest.approx(np.linalg.norm(np.subtract(a, b)))
    assert vectors.dot(vectors.flatten(a, (0.6, 0.0, 0.8)), (0.6, 0.0, 0.8)) == pytest.approx(0, abs=1e-12)


def test_plain_python_gives_the_same_strides_within_array_bounds():
    code = "from tests.scenes import *; print(*(s.end_s for s in strides_of(long_walk(seconds=10))))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], env={**os.environ, "NUMBA_DISABLE_JIT": "1"}
    )
    expected = [stride.end_s for stride in strides_of(long_walk(seconds=10))]
    assert len(expected) > 10
    assert [float(word) for word in output.split()] == pytest.approx(expected)


def test_kernels_still_compile_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(double)
    assert jit.entry_kernel(double)(2) == 4


def test_nothing_depends_on_what_was_in_memory_before():
    chunk = together(long_walk(), replace(fall(), body_ids=["2"] * len(fall())))
    expected = [event.to_json() for event in events_of(chunk)]
    for filling in (b"\xff", b"\x7f\xf0", b"\x41"):  # NaN, huge, ordinary
        monitor = Monitor(stream_id="test")
        engine = monitor._monitor.sensors.engine()
        kept = engine._tracks[["active", "filtered"]].copy()
        for records in (engine._tracks, engine._outputs):
            raw = records.view(np.uint8)
            raw[:] = np.resize(np.frombuffer(filling, np.uint8), len(raw))
        engine._tracks[list(kept.dtype.names)] = kept
        assert [event.to_json() for event in monitor.push(chunk) + monitor.finish()] == expected != []


NUMERALS = st.from_regex(r"\A-?[0-9]{0,18}(\.[0-9]{0,24})?\Z", fullmatch=True) | st.floats().map(repr)


@given(st.lists(st.lists(NUMERALS, min_size=3, max_size=3), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_the_quick_number_reader_is_exact_to_the_bit(rows, delimiter):
    lines = [(1, delimiter.join(row).replace(".", "," if delimiter == ";" else ".") + "\n") for row in rows]
    if any(cell in ("-", ".", "-.") for row in rows for cell in row[::2]):
        with pytest.raises(InputError, match="not a number"):
            text.parse_columns(lines, delimiter, (2, 0))
    else:
        expected = [[float(row[column] or "nan") for column in (2, 0)] for row in rows]
        np.testing.assert_array_equal(text.parse_columns(lines, delimiter, (2, 0)), expected)
