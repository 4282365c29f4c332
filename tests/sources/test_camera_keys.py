"""A camera's keys and its pictures' times, which need none of its libraries."""

import json
import pickle

import numpy as np
import pytest

from gaitstream import InputError, load_config, read_recording
from gaitstream.parallel.job_inputs import JobConfig
from gaitstream.replay.player import Player
from gaitstream.sources.camera.address import checked_url
from gaitstream.sources.camera.stream_clock import Backlog, StreamClock
from gaitstream.sources.feeds import source_of

URL = "rtsp://carer:hunter2@127.0.0.1/lounge"


def configured(tmp_path, keys, top="", source="camera"):
    path = tmp_path / "c.toml"
    path.write_text(f'{top}\n[[rooms]]\nname = "lounge"\nsource = "{source}"\n{keys}\n')
    return load_config(path)


@pytest.mark.parametrize(
    ("source", "keys", "cause"),
    [
        ("camera", "", "needs one of url, url_file, url_env and device"),
        ("camera", f'url = "{URL}"\ndevice = 0', "needs one of"),
        ("camera", f'device = "{URL}"', "device: a network camera's address goes in url"),
        ("camera", "device = -1", "device: should be a number from 0"),
        ("camera", "device = 0\nresident_height_m = 165", "resident_height_m: Input should be less"),
        ("camera", f'url_env = "{URL}"', "url_env: no environment variable"),
        ("camera", f'url_file = "{URL}"', "url_file: No such file"),
        ("camera", 'url = "carer:hunter2@127.0.0.1"', "url: a camera's URL begins with rtsp://"),
        ("camera", 'url = "file:///hunter2.mp4"', "begins with rtsp://"),
        ("camera", 'url = "rtsp://carer:hunter2/x@127.0.0.1/a"', "write / ? # as %2F"),
        ("camera", 'url = "rtsp://carer:12#hunter2@127.0.0.1/a"', "write / ? # as %2F"),
        ("camera", 'url = "rtsp://carer:hunter2@127.0.0.1:99999"', "its host and port cannot be read"),
        ("camera", f'url = "{URL}\\n{URL}"', "one line"),
        ("replay", f'files = ["{URL}"]', "a URL is no recording"),
        ("azure", 'device = "front"', "device is a number"),
        ("network", f'url = "{URL}"', 'url belongs to source = "camera"'),
        ("network", "field_of_view_deg = 90", 'belongs to source = "camera" or "replay"'),
    ],
)
def test_a_mistake_is_named_and_the_url_is_not(tmp_path, source, keys, cause):
    def start():
        config = configured(tmp_path, keys, source=source)
        source_of(config.rooms[0]).check(config.recordings)

    with pytest.raises(InputError) as caught:
        start()
    assert cause in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "url",
    [URL, "rtsp://a:p@ss@[::1]:554/x", "http://127.0.0.1:81/video?user=a@b.org&pwd=c", "https://127.0.0.1"],
)
def test_usual_urls_are_kept(url):
    scheme, rest = url.split(":", 1)
    assert checked_url(f" {scheme.upper()}:{rest}\r\n", "url") == url


def test_the_url_is_in_no_copy_of_the_configuration(tmp_path):
    config = configured(tmp_path, f"url = {json.dumps(URL)}")
    source = source_of(config.rooms[0])
    assert "hunter2" not in f"{config!r} {config.model_dump_json()} {source!r} {source.measuring_setup()}"
    assert b"hunter2" not in pickle.dumps(JobConfig.of(config, "lounge"))


def test_a_reader_gets_the_folder_of_the_networks_and_the_rooms_lens(tmp_path):
    top = 'pose_model = "nets"\n[recordings]\nfield_of_view_deg = 60\nresident_height_m = 1.5'
    config = configured(tmp_path, "device = 0\nfield_of_view_deg = 100", top)
    in_worker = pickle.loads(pickle.dumps(JobConfig.of(config, "lounge"))).config
    settings = Player(in_worker, "lounge").settings()
    assert (settings.field_of_view_deg, settings.resident_height_m) == (100, 1.5)
    assert settings.pose_model == tmp_path / "nets"
    assert Player(config).settings().field_of_view_deg == 60
    with pytest.raises(InputError, match="a URL is no recording"):
        next(read_recording(URL))


def times_of(stamps_s, arrivals_s):
    clock = StreamClock()
    return np.array([clock.time_of(*each) for each in zip(stamps_s, arrivals_s, strict=True)])


def test_true_stamps_take_out_the_networks_jitter():
    stamps_s = np.arange(300) / 15
    arrivals_s = 100 + np.maximum.accumulate(stamps_s + np.random.default_rng(0).uniform(0, 0.2, 300))
    assert np.diff(times_of(stamps_s, arrivals_s))[100:] == pytest.approx(1 / 15, abs=0.005)


@pytest.mark.parametrize("true_hz", [5, 10, 30])
def test_made_up_stamps_give_way_to_the_times_of_arrival(true_hz):
    times_s = times_of(np.arange(60) / 25, 100 + np.arange(60) / true_hz)
    assert np.diff(times_s)[15:] == pytest.approx(1 / true_hz)


@pytest.mark.parametrize(
    ("slowness", "busy_share", "expected"), [(1.2, 0.9, True), (1.0, 0.9, False), (2.5, 0.1, False)]
)
def test_only_a_busy_decoder_that_falls_behind_has_a_backlog(slowness, busy_share, expected):
    backlog = Backlog()
    stamps_s = np.arange(400) / 15
    assert any(backlog.is_too_long(s, s * slowness, s * slowness * busy_share) for s in stamps_s) == expected
