"""Every name that a release had is still there. More may be added."""

import re
import runpy
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.promises import names
from tests.promises.program import RELEASES, TODAY, lost, released
from tests.promises.tour import tour
from tools.reliability.harness import Mosquitto

NAMES = {release: released(release, "names.json") for release in RELEASES}
MESSAGES = {release: released(release, "messages.json") for release in RELEASES}
TOOLS = sorted({tool for release in RELEASES for tool in NAMES[release]["tools"]})
each_release = pytest.mark.parametrize("release", RELEASES)
commands = cache(names.commands)
python = cache(names.python)


def each(names_of):
    pairs = [(release, name) for release in RELEASES for name in names_of(release)]
    return pytest.mark.parametrize(("release", "name"), pairs)


def broken(old, new):
    """What a caller of the old parameters would trip over."""
    kept = {
        name: {key: fact for key, fact in facts.items() if key != "required"} for name, facts in old.items()
    }
    return lost(kept, new) + [
        f"/{name}: now required"
        for name, facts in new.items()
        if facts["required"] and not old.get(name, {}).get("required")
    ]


@each(lambda release: NAMES[release]["commands"])
def test_a_command_keeps_its_flags(release, name):
    assert broken(NAMES[release]["commands"][name], commands()[name]) == []


def test_the_installed_command_lists_them_all():
    listed = set(re.findall(r"^ +(\w+) ", TODAY.run("--help"), re.MULTILINE))
    old = {name.split()[1] for release in RELEASES for name in NAMES[release]["commands"] if " " in name}
    assert old - listed == set()


@each_release
def test_the_public_names_keep_their_members(release):
    assert lost(NAMES[release]["python"]["values"], python()["values"]) == []


@each(lambda release: NAMES[release]["python"]["calls"])
def test_a_public_name_can_be_called_as_before(release, name):
    assert broken(NAMES[release]["python"]["calls"][name], python()["calls"][name]) == []


@pytest.mark.parametrize("release", [release for release in RELEASES if "defaults" in NAMES[release]])
def test_every_setting_keeps_its_default(release):
    assert lost(NAMES[release]["defaults"], names.defaults()) == []


@each_release
def test_every_setting_still_takes_what_it_took(release):
    today = names.settings()
    choices = {
        key: {"choices": facts["choices"]} if "choices" in facts else {}
        for key, facts in NAMES[release]["settings"].items()
    }
    assert lost(choices, today) == []
    narrowed = [
        f"{key}: {limit}"
        for key, old in NAMES[release]["settings"].items()
        for limit, now in today[key].items()
        if limit in names.LIMITS
        and (limit not in old or (now > old[limit] if "min" in limit.lower() else now < old[limit]))
    ]
    assert narrowed == []


@pytest.mark.parametrize(
    ("change", "faults"),
    [
        (lambda a, b=1, c=None, *, d=2: None, []),
        (lambda a=0, b=1: None, []),
        (lambda a: None, ["/b: gone"]),
        (lambda a, b=2: None, ["/b/default: 1 became 2"]),
        (lambda a, c=0, b=1: None, ["/b/place: 1 became 2"]),
        (lambda a, b=1, *, c: None, ["/c: now required"]),
    ],
)
def test_only_what_would_break_a_caller_counts(change, faults):
    assert broken(names.signature(lambda a, b=1: None), names.signature(change)) == faults


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("tool", TOOLS)
def test_a_documented_tool_still_starts_and_keeps_its_flags(tool, monkeypatch, capsys):
    script = f"{tool}.__main__" if find_spec(tool).submodule_search_locations else tool
    assert 'if __name__ == "__main__":' in Path(find_spec(script).origin).read_text(encoding="utf-8")
    if tool == "tools.check_export":  # it imports TensorFlow, and has no flag
        return
    flags = {flag for release in RELEASES for flag in NAMES[release]["tools"].get(tool, ())}
    if not flags:  # it parses no arguments, and would set to work
        import_module(script)
        return
    monkeypatch.setattr(sys, "argv", [tool, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(script, run_name="__main__")
    assert flags - set(re.findall(r"--\w[\w-]*", capsys.readouterr().out)) == set()


@pytest.fixture(scope="module")
def said(mosquitto, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour")
    with Mosquitto(folder) as broker:
        return tour(TODAY, broker, folder)


@each(MESSAGES.get)
def test_messages_keep_their_names(said, release, name):
    assert set(MESSAGES[release][name]) - said[name] == set()
