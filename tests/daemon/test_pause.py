"""A carer's pause of a room's floor alerts, from the request to the state message."""

import json
from datetime import datetime

import pytest

from gaitstream import Config
from gaitstream.daemon.gateway.commands import parse_request
from gaitstream.daemon.gateway.request_age import RequestAge
from gaitstream.daemon.site import Site
from gaitstream.events import rfc3339
from gaitstream.monitor.commands import Pause
from tools.reliability.harness import Subscriber, gaitstream, wait_for, write_config
from tools.reliability.simulated_site import ON_FLOOR_S, TALL_M, Place, SimulatedSite, acted, walking

HOUR = {"what": "pause", "minutes": 60, "by": "Jo"}


def parsed(message, age=None):
    return parse_request("hall", json.dumps(message).encode(), age)


@pytest.fixture
def paused(tmp_path):
    site = SimulatedSite(tmp_path, [Place("hall", None)])
    site.site.command(parsed(HOUR))
    site.wait(0.25)
    return site


def until(site):
    return site.states["hall"]["falls"]["paused_until"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        *(({"minutes": each}, "at most 240") for each in (240.1, 0, -5, 10**400, float("nan"), float("inf"))),
        *(({"minutes": each}, "no number") for each in (None, "60", True, [60])),
        ({"time": "2027-01-31T14:30:00"}, "none with an offset"),
        ({"time": "0001-01-01T00:00:00+01:00"}, "s ago"),
        ({"time": "9999-01-31T14:30:00Z"}, "s ahead"),
    ],
)
def test_a_bad_pause_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        parsed(HOUR | change)


def test_a_request_that_may_have_waited_starts_no_pause_and_still_ends_one():
    now_s = 1e9
    age = RequestAge(lambda: now_s)
    assert parsed(HOUR | {"minutes": 240}, age) == Pause("hall", 14_400, "Jo")
    now_s += 600
    age.note_running()
    with pytest.raises(ValueError, match="stood still"):
        parsed(HOUR, age)
    with pytest.raises(ValueError, match="600 s ago"):
        parsed(HOUR | {"time": rfc3339(1e9)}, age)
    assert parsed(HOUR | {"time": rfc3339(now_s - 30)}, age).seconds == 3600
    assert parsed({"what": "resume", "time": rfc3339(1e9)}, age).seconds == 0
    now_s += 10
    assert parsed(HOUR, age).seconds == 3600


def test_whoever_is_still_on_the_floor_when_the_pause_ends_is_alerted(paused):
    (place,) = paused.places
    assert datetime.fromisoformat(until(paused)).timestamp() == pytest.approx(paused.unix_s + 3600, abs=1)
    paused.play(place, walking(TALL_M, "usual"))
    paused.wait(12)
    place.down = True
    paused.wait(ON_FLOOR_S + 5)
    assert not paused.open_alerts("hall")
    paused.site.command(parsed({"what": "resume"}))
    paused.wait(ON_FLOOR_S + 5)
    assert until(paused) is None
    assert paused.open_alerts("hall", "fall")


def test_a_drop_is_told_during_a_pause(paused):
    paused.play(paused.places[0], acted("falling"))
    assert until(paused)
    assert paused.open_alerts("hall", "fall")


@pytest.mark.parametrize("down_s", [60, 3700, 3 * 86_400])
def test_a_pause_outlives_a_kill_and_ends_on_time(paused, down_s):
    end = until(paused)
    paused.stop(killed=True)
    paused.unix_s += down_s
    paused.site = Site(paused.config, wall_clock=lambda: paused.unix_s)
    first = paused.site.state("hall").to_dict()["falls"]
    assert (first["paused_until"], first["paused_by"]) == ((end, "Jo") if down_s < 3600 else (None, None))
    paused.stop(killed=True)
    paused.start()
    if down_s < 3600:
        paused.leap(3600 - down_s - 3)
        assert until(paused) == end
        paused.wait(3.5)
    assert until(paused) is None


def test_a_second_sensor_pauses_its_room(tmp_path):
    rooms = [{"name": "hall", "source": "network"}, {"name": "door", "source": "network", "part_of": "hall"}]
    site = Site(Config(data_dir=tmp_path, rooms=rooms))
    site.changed.clear()
    site.command(Pause("door", 60, "Jo"))
    assert {site.state(room).falls.paused_by for room in site.changed} == {"Jo"}
    assert site.changed == {"hall", "door"}
    site.store.close()


def test_over_mqtt_a_retained_request_does_nothing_and_a_pause_ends_by_itself(tmp_path, broker):
    config = write_config(tmp_path / "d.toml", broker.port, [{"name": "hall", "source": "network"}])
    with Subscriber(broker.port) as carer:

        def send(message, retain=False):
            topic = "gaitstream/ward3/hall/request"
            carer.client.publish(topic, json.dumps(message), 1, retain).wait_for_publish()

        def names():
            return [state["falls"]["paused_by"] for state in carer.json("/state")]

        send(HOUR | {"by": "Retained"}, retain=True)
        with gaitstream("run", config) as daemon:
            carer.wait("/state")
            send(HOUR | {"minutes": 300})
            send(HOUR | {"minutes": 0.01})
            wait_for(lambda: "Jo" in names() and names()[-1] is None, "the pause to begin and end")
            assert daemon.stop() == 0
    assert "Retained" not in names()
    assert "at most 240" in daemon.log
