"""Video files through the commands. The rooms are empty, but for one second of a real clip."""

import errno
import gzip
import json
import wave
from itertools import islice

import numpy as np
import pytest

pytest.importorskip("av", reason="the camera extra is not installed")

import av

from gaitstream import InputError, read_recording
from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats import video_worker
from gaitstream.formats.readers.video import is_video
from gaitstream.parallel.job_inputs import JobFile, pack, unpack
from gaitstream.pose.video import read_pictures
from gaitstream.sources.simulator.walkway import crossing
from tests.scenes import NORMAL, invoke, save
from tools.reliability.cameras import furnished_room, jpeg_of, write_video

CODECS = {"mp4": "libx264", "mov": "libx264", "avi": "mjpeg", "mkv": "mpeg4", "webm": "libvpx"}
CODECS |= {"ts": "libx264", "m2ts": "libx264", "mpg": "mpeg2video", "flv": "libx264", "h264": "libx264"}


def empty_room(path, pictures=4, dimmed=1):
    rooms = (furnished_room(number) // dimmed for number in range(pictures))
    return write_video(path, rooms, CODECS[path.suffix[1:]])


def frames_of(path, **options):
    return [frame for chunk in read_recording(path, **options) for frame in chunk.frames()]


@pytest.fixture
def clip(tmp_path):
    return empty_room(tmp_path / "clip.mp4")


@pytest.fixture
def asked(monkeypatch):
    """The videos that went through the networks."""
    paths = []
    ask = video_worker._ask
    monkeypatch.setattr(video_worker, "_ask", lambda request: paths.append(request.path) or ask(request))
    return paths


@pytest.mark.parametrize("suffix", CODECS)
def test_a_video_is_known_by_its_content(tmp_path, suffix):
    assert is_video(empty_room(tmp_path / f"a.{suffix}").rename(tmp_path / "walk.csv"))


@pytest.mark.parametrize("text", ["the free walk,1\n", "G1,2" * 2000, "BMI,time_s\n", "ID3,time\n", ""])
def test_text_is_no_video(tmp_path, text):
    (path := tmp_path / "clip.mp4").write_text(text)
    assert not is_video(path)
    with pytest.raises(InputError, match=r"known recording|empty"):
        frames_of(path)


def test_a_stream_that_is_cut_at_both_ends_gives_frames_progress_and_a_word_on_the_dark(pose_model, tmp_path):
    path = empty_room(tmp_path / "night.ts", 20, dimmed=30)
    path.write_bytes(path.read_bytes()[100:-50])
    notes = []
    progress = []
    frames = frames_of(path, on_progress=progress.append, on_note=notes.append)
    assert np.diff([frame.time_s for frame in frames[:15]]) == pytest.approx([1 / 15] * 14, abs=0.001)
    assert all(frame.from_camera and not frame.bodies for frame in frames)
    assert 0 < progress[0] < progress[-1] == path.stat().st_size
    assert f"{path}: for 1 s a fall might not have been seen: it is too dark for it to see" in notes


def test_someone_is_found_and_is_as_tall_as_the_configuration_says(pose_model, data, tmp_path):
    pictures = islice(read_pictures(data / "video" / "opencap" / "walk.mp4"), 8)
    path = write_video(tmp_path / "a.mp4", (np.ascontiguousarray(each.rgb[::2, ::2]) for each in pictures))
    settings = RecordingSettings(resident_height_m=1.3)
    assert 1.0 < np.ptp(frames_of(path, settings=settings)[-1].bodies[0].positions_m[:, 1]) < 1.4


def test_what_is_no_video_is_named_and_the_rest_still_runs(pose_model, clip, tmp_path):
    (tmp_path / "photo.mp4").write_bytes(jpeg_of(furnished_room(0)))
    empty_room(tmp_path / "single.mov", 1)
    with wave.open(str(tmp_path / "voice.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(1600))
    with av.open(tmp_path / "voice.wav") as sound, av.open(tmp_path / "voice.mkv", "w") as container:
        stream = container.add_stream_from_template(sound.streams[0])
        for packet in filter(lambda each: each.size, sound.demux()):
            packet.stream = stream
            container.mux(packet)
    (tmp_path / "cut.mp4").write_bytes(clip.read_bytes()[:2000])
    (tmp_path / "zipped.mp4").write_bytes(gzip.compress(clip.read_bytes()))
    causes = {
        "photo.mp4": "this is a still image",
        "single.mov": "this is a still image",
        "voice.wav": "this is a sound file",
        "voice.mkv": "it holds no video",
        "cut.mp4": "not a video that can be read: it is damaged",
        "zipped.mp4": "a video cannot be piped or gzipped",
    }
    result = invoke("replay", *causes, clip.name, cwd=tmp_path)
    assert [name for name, cause in causes.items() if f"{name}: {cause}" not in result.stderr] == []
    assert "clip.mp4: frames 4" in result.stdout
    assert result.returncode == 2
    (tmp_path / "cut.mp4").unlink()
    (tmp_path / "zipped.mp4").unlink()
    result = invoke("report", ".", cwd=tmp_path)
    assert result.stderr.count("skipped: not a recording") == 4
    assert result.returncode == 0


def test_a_crash_of_the_decoder_is_an_error_of_that_file(pose_model, tmp_path):
    chunks = read_recording(empty_room(tmp_path / "a.mp4", 20, dimmed=30))
    with video_worker._borrowed_child() as child:
        pass
    next(chunks)
    child.kill()
    with pytest.raises(InputError, match=r"a\.mp4: the process that decodes it crashed \(Killed\)"):
        list(chunks)


@pytest.mark.parametrize(
    "command", [["replay"], ["replay", "--jobs", 2], ["assess", "gait-speed"], ["report"]]
)
def test_a_missing_model_is_told_once(clip, tmp_path, command):
    (tmp_path / "other.mp4").write_bytes(clip.read_bytes())
    (tmp_path / "c.toml").write_text('pose_model = "absent"')
    result = invoke(*command, "clip.mp4", "other.mp4", "--config", "c.toml", cwd=tmp_path)
    assert result.stderr.count("gaitstream models --download pose") == 1
    assert result.returncode == 2


def test_without_the_extra_a_folders_other_recordings_run_as_before(clip, tmp_path, monkeypatch):
    monkeypatch.setattr("gaitstream.pose.model_files.find_spec", lambda _: None)
    save(tmp_path / "walk.csv", crossing(NORMAL))
    result = invoke("replay", "--json", tmp_path)
    assert result.stderr.count('pip install ".[camera]"') == 1
    assert "walk" in {json.loads(line)["type"] for line in result.stdout.splitlines()}
    assert result.returncode == 0


def test_the_networks_run_once_for_a_sweep_and_again_for_a_new_file(pose_model, tmp_path, asked, monkeypatch):
    monkeypatch.setattr("gaitstream.tuning.fall_sweep.MAX_MONITORS", 1)
    rows = ["file,subject,label"]
    for number in range(4):
        empty_room(tmp_path / f"{number}.mp4", 2)
        rows.append(f"{number}.mp4,{number // 2},{'fall' if number % 2 else 'sit'}")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    result = invoke("tune", "manifest.csv", "--jobs", 1, "--sweep", "falls.low_m=0.5,0.6", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(asked) == len(set(asked)) == 4
    assert len(frames_of(empty_room(tmp_path / "3.mp4", 3))) == 3


def test_a_video_is_never_packed_for_a_cluster(clip, tmp_path):
    packed = pack(JobFile(str(clip)))
    assert len(packed) < 500
    assert unpack(packed, tmp_path).copy[0] == errno.EPERM
