"""Simulated scenes for tests."""

import io
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from gaitstream import cli
from gaitstream.engine.kinematics.angles import HIP_FLEXION, joint_signals
from gaitstream.engine.outputs import Stride
from gaitstream.engine.sensor_engine import Engine
from gaitstream.events import Walk
from gaitstream.formats.recorder import Recorder
from gaitstream.monitor.public import Monitor
from gaitstream.skeleton import OPPOSITE, Chunk, Frame, Joint
from gaitstream.sources.simulator.poses import standing, toppling
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tools.reliability.harness import COMMAND
from tools.training.faults import LEGS

NORMAL = Walker("normal", stride_time_s=1.1, stride_length_m=1.2)
LIMP = Walker.usual("stiff_legged", "left")


def film(pose_m, time_s, **sensor):
    return SimulatedSensor(**sensor).film(time_s, pose_m, np.random.default_rng(0))


def long_walk(walker=NORMAL, seconds=6.0, **sensor):
    time_s = np.arange(0, seconds, 1 / sensor.get("rate_hz", 30))
    return film(walker.pose_m(time_s), time_s, **sensor)


def on_treadmill(walker=NORMAL, seconds=10.0, **sensor):
    time_s = np.arange(0, seconds, 1 / 30)
    pose_m = walker.pose_m(time_s)
    pose_m[..., 2] -= walker.speed_m_s * time_s[:, None]
    return film(pose_m, time_s, start_m=2.5, **sensor)


def sides_exchanged(chunk):
    """As Kinect v2 labels someone whom it sees from behind."""
    return replace(chunk, positions_m=chunk.positions_m[:, OPPOSITE])


def footfalls(step_m, stride_time_s, seconds=8.0):
    """A walker that owes nothing to the simulator: each foot rests on the floor for 60% of a stride.

    Returns the frames and each foot's true contact times. `step_m` is (left, right).
    """
    pose_m, time_s = standing(seconds)
    stride_m = sum(step_m)
    pose_m[..., 2] = stride_m * time_s[:, None] / stride_time_s
    contacts_s = {}
    for side, lag, ahead_m in (("Left", 0.0, step_m[0]), ("Right", 0.5, step_m[1])):
        strides, phase = np.divmod(time_s / stride_time_s - lag, 1.0)
        swing = np.clip((phase - 0.6) / 0.4, 0, 1)
        foot_m = stride_m * (strides + lag + (1 - np.cos(np.pi * swing)) / 2) + (ahead_m + stride_m / 20) / 2
        for part, share in (("Knee", 0.5), ("Ankle", 1.0), ("Foot", 1.0)):
            joint = pose_m[:, Joint[part + side]]
            joint[:, 2] += share * (foot_m - joint[:, 2])
            joint[:, 1] += 0.05 * np.sin(np.pi * swing)
        contacts_s[side.lower()] = (np.arange(20) + lag) * stride_time_s
    return film(pose_m, time_s), contacts_s


def in_a_row(walkers, pause_s=30.0):
    """One crossing each, with no frames in between."""
    frames = []
    for index, walker in enumerate(walkers):
        start_s = frames[-1].time_s + pause_s if frames else 0.0
        frames += crossing(walker, start_s=start_s, seed=index, body_id=str(index)).frames()
    return Chunk.of(frames)


def together(*chunks):
    rows = zip(*(chunk.frames() for chunk in chunks), strict=False)
    return Chunk.of([Frame(row[0].time_s, [body for frame in row for body in frame.bodies]) for row in rows])


def run_engine(chunk, settings=None, **options):
    engine = Engine(settings, **options)
    outputs = engine.push(chunk) + engine.finish()
    return engine, outputs


def strides_of(chunk, **options):
    return [output for output in run_engine(chunk, **options)[1] if isinstance(output, Stride)]


def hip_flexion_deg(stride):
    return joint_signals(stride.pose_m)[:, HIP_FLEXION]


def events_of(chunk, config=None, **options):
    monitor = Monitor(config, stream_id="test", **options)
    return monitor.push(chunk) + monitor.finish()


def walks_of(chunk, config=None, **options):
    return [event for event in events_of(chunk, config, **options) if isinstance(event, Walk)]


def save(path, chunk):
    path.unlink(missing_ok=True)
    with Recorder(path) as recorder:
        recorder.write([chunk])
    return path


def command(*arguments, **options):
    return subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=180, **options
    )


def invoke(*arguments, cwd=".", input=""):
    """As `command`, but in this process, which saves a second of imports.

    Not for what sets signal handlers or starts the log: run, send, record, dashboard, demo, replay --publish.
    Warnings and log records do not reach its `stderr`.
    Each subcommand also needs one test through `command`, where nothing has been imported for it.
    """
    line = ["gaitstream", *map(str, arguments)]
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8") for _ in range(2))
    with chdir(cwd), patch.multiple(sys, argv=line, stdin=io.StringIO(input), stdout=out, stderr=err):
        try:
            cli.main()
        except SystemExit as ending:
            status = ending.code
    for stream in (out, err):
        stream.seek(0)
        stream.reconfigure(newline=None)
    return subprocess.CompletedProcess(line, status, out.read(), err.read())


def fall(**options):
    return film(*toppling(**options), start_m=3.0)


def posed(*steps, **sensor):
    """Each step is a pose and the seconds that it takes to get there from the one before."""
    poses_m = np.concatenate(
        [
            np.linspace(before[0], after[0], round(after[1] * 30))
            for before, after in zip([steps[0], *steps], steps, strict=False)
        ]
    )
    return film(poses_m, np.arange(len(poses_m)) / 30, **{"start_m": 3.0, **sensor})


STANDS = standing(1)[0][0]
SITS = STANDS - np.outer([joint not in LEGS for joint in Joint], (0, 0.4, 0.4))
LIES = toppling()[0][-1]
