"""The `state` message, which the daemon fills and the dashboard reads as one model."""

import json

import pytest

from gaitstream.dashboard.messages import parse_message
from gaitstream.events import to_json
from gaitstream.monitor.commands import SetAway
from gaitstream.monitor.state import DayState, RoomState
from tools.reliability.simulated_site import SHORT_M, Place, SimulatedSite, acted


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    hall = Place("hall", ["Ada"])
    site = SimulatedSite(tmp_path_factory.mktemp("site"), [hall])
    site.live_a_day(hall, [SHORT_M], walks=6)
    site.play(hall, acted("falling"))
    site.site.command(SetAway("hall", True, "Ada", None, "Jo"))
    yield site.site.rooms["hall"]
    site.stop()


def test_the_dashboard_reads_back_all_that_the_daemon_sent(runner):
    sent = to_json(runner.state().to_dict())
    assert parse_message(RoomState, sent.encode()).to_dict() == json.loads(sent)


def test_events_pass_through_the_state_unchanged(runner):
    state = runner.state().to_dict()
    (alert,) = runner.monitor.open_alerts()
    assert state["alerts"] == [alert.to_dict()]
    assert state["last_walk"] == runner.monitor.last_walk
    assert state["away"][0]["since"] == runner.monitor.roster.away["Ada"].since
    assert [repr(day["walks"]) for day in state["residents"][0]["days"]] == ["6"]


@pytest.mark.parametrize("date", ["2027-01-15", "day 1"])
def test_a_day_keeps_its_date_with_a_clock_or_without(date):
    assert DayState(date=date).model_dump(mode="json", exclude_unset=True) == {"date": date}
