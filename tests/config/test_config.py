import re
from pathlib import Path

import pytest

from gaitstream import InputError, load_config
from gaitstream.config.file import load_with_overrides
from gaitstream.config.table import LoginSettings, StrictModel

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
TABLES = [
    table
    for table in StrictModel.__subclasses__() + LoginSettings.__subclasses__()
    if table.__module__.startswith("gaitstream.config.")
]
ROOM = '[[rooms]]\nname = "hall"\nsource = "simulator"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_paths_are_relative_to_the_file_in_any_encoding(tmp_path, encoding):
    text = 'site = "Süd 3"\r\nmodel = "m.json"\r'
    text += '[[rooms]]\r\nname = "hall"\r\nsource = "replay"\r\nfiles = ["a.csv"]'
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert config.site == "Süd 3"
    assert config.mqtt is None
    assert config.data_dir == tmp_path / "state"
    assert config.rooms[0].files == (tmp_path / "a.csv",)
    assert config.model == str(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('stie = "a"', "stie: unknown key; did you mean site?"),
        ("[mqtt]\nprot = 1", "mqtt.prot: unknown key; did you mean port?"),
        (ROOM + "sped = 2", "rooms[0].sped: unknown key; did you mean speed?"),
        ('[mqtt]\npassword = "hunter2"', "mqtt.password: a password does not belong in this file"),
        ("[mqtt]\nport = 70000", "mqtt.port: Input should be less than or equal to 65535"),
        ('[mqtt]\nca_file = "ca.crt"', "mqtt: ca_file and cert_file need tls = true"),
        ('[mqtt]\npassword_env = "P"', "mqtt: a password needs a username"),
        ("[engine]\ncutoff_hz = nan", "engine.cutoff_hz: Input should be a finite number"),
        ("[alerts]\nraise_walks = 9", "alerts: raise_walks cannot exceed window_walks (5)"),
        ('[recordings]\nup = "north"', "recordings.up: Input should be '+x'"),
        ('[recordings]\nflip_x = true\nhandedness = "right"', "recordings: flip_x is handedness"),
        (
            '[recordings.markers]\nLKNEE = "k"',
            "recordings.markers: 'LKNEE' is no joint or Plug-in Gait marker",
        ),
        ('[recordings]\nmarkers = "k"', "recordings.markers: should be a table"),
        ("site = ", "not valid TOML: Invalid value"),
        ("cutoff_hz = 4", "cutoff_hz: unknown key; did you mean engine.cutoff_hz?"),
        ('[mqtt]\nsite = "a"', "mqtt.site: unknown key; it belongs at the top"),
        ("[Engine]", "Engine: unknown key; did you mean engine?"),
        ('[rooms]\nname = "a"', "rooms: write [[rooms]], in double brackets"),
        pytest.param(
            "a." * 5000 + "a = 1", "line 1: a key has more parts than the limit of 32", id="long key"
        ),
        pytest.param("a = " + "[" * 5000, "its lists or tables are nested too deeply", id="deep"),
        *((f'site = "a{mark}b"', f"site: '{mark}' cannot be part of a name") for mark in "/+#"),
        (ROOM.replace("hall", r"a\u0000"), r"rooms[0].name: '\x00' cannot be part of a name"),
        (ROOM.replace("hall", ""), "rooms[0].name: String should have at least 1 character"),
        (ROOM.replace("hall", "status"), "rooms[0]: a room cannot be named 'status'"),
        (ROOM + ROOM, "rooms: two are named 'hall'"),
        (ROOM.replace("simulator", "replay"), 'rooms[0]: source = "replay" needs files'),
        (ROOM.replace("simulator", "replay") + 'files = "a.csv"', "rooms[0].files: should be a list"),
        (ROOM + 'files = ["a.csv"]', 'rooms[0]: files belongs to source = "replay"'),
        (
            (ROOM + ROOM.replace("hall", "den")).replace("simulator", "kinect2"),
            "rooms: a PC runs one Kinect v2",
        ),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(tmp_path, text, message):
    (tmp_path / "c.toml").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(InputError) as raised:
        load_config(tmp_path / "c.toml")
    assert str(raised.value).startswith(f"{tmp_path / 'c.toml'}: {message}")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("site = \u201cward\u201d", "straight quotation marks"),
        (r'data_dir = "C:\Users\state"', "single quotes"),
        ("stats_every_s = 1,5", "decimal point"),
        ("site = ward", "quotation marks"),
        ("site: ward", "key = value"),
    ],
)
def test_a_typing_habit_is_named(tmp_path, line, hint):
    (tmp_path / "c.toml").write_text(f"\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*{hint}"):
        load_config(tmp_path / "c.toml")


def test_set_reaches_any_setting(tmp_path):
    (tmp_path / "c.toml").write_text(ROOM)
    sets = ["site=ward 3", "engine.working_area.far_m=4", "rooms.hall.speed=2", "rooms[0].moving_camera=true"]
    config = load_with_overrides(tmp_path / "c.toml", sets)
    assert config.site == "ward 3"
    assert config.engine.working_area.far_m == 4
    assert config.rooms[0].speed == 2
    assert config.rooms[0].moving_camera
    for override, cause in (
        ("engine.cutof_hz=4", "--set: engine.cutof_hz: unknown key; did you mean cutoff_hz"),
        ("rooms.den.speed=1", "no such table or room"),
        ("site", "is not key=value"),
    ):
        with pytest.raises(InputError, match=cause):
            load_with_overrides(tmp_path / "c.toml", [override])


def test_the_example_configuration_loads():
    assert [room.source for room in load_config(ROOT / "systemd" / "gaitstream.toml").rooms] == ["network"]


def test_every_key_is_in_the_manual():
    keys = {key for table in TABLES for key in table.model_fields}
    assert keys <= set(re.findall(r"`\[*(\w+)\]*`", MANUAL))


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.__name__)
def test_every_limit_is_on_its_keys_row_in_the_manual(table):
    rows = [row for row in MANUAL.splitlines() if row.startswith("|")]
    undocumented = []
    for key, facts in table.model_json_schema()["properties"].items():
        found = re.findall(r"'(?:exclusiveM|m)(?:in|ax)imum': ([\d.]+)|'maxItems': (\d+)", str(facts))
        limits = {f"{float(number or items):g}" for number, items in found}
        limits -= {"2"} if key == "markers" else set()  # the length of a pair
        # The last two cells are the allowed values and the meaning.
        said = ["".join(row.split("|")[-3:]) for row in rows if f"`{key}`" in row]
        if limits and not any(limits <= set(re.findall(r"\d+(?:\.\d+)?", cells)) for cells in said):
            undocumented.append((key, sorted(limits)))
    assert undocumented == []
