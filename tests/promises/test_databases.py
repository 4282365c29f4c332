"""An upgrade: today's daemon on the data folder that a released daemon left.

Each folder sees two starts, which all the tests share. The first has no frames, so it must change next
to nothing. The second has frames, and is on what the first left.
"""

import re
import shutil
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.promises.folders import FORMAT_OF, OPEN, RETIRED, Content, Folder, since
from tests.promises.program import (
    RELEASED,
    TODAY,
    Webhooks,
    acknowledge,
    ask,
    configure,
    lost,
    query,
    recipients,
    released,
    replay_room,
)
from tests.promises.scenes import HOUR_S, SLOWER, empty_room, in_turn
from tests.scenes import LIES, in_a_row, posed, save
from tools.reliability.harness import Mosquitto, Subscriber, wait_for

FIRST_S = 300  # after the old daemon's last event; no saved timer has run out
SECOND_S = 2 * HOUR_S  # all of them have
QUIET_S = 12 * HOUR_S
TABLES = {
    "time_zone": "UTC",
    "mqtt": {"resend_s": 0},
    "baseline": {"learning_days": 3},
    "falls": {"stay_down_s": 3, "on_floor_s": 2},
    "activity": {"learning_days": 1},
    "clips": {"enabled": True, "before_s": 1},
}
# What the first start may change in the saved rooms: its clocks, and what the tests do.
MAY_CHANGE = re.compile(
    rf"/\w+/incidents/(now_s|unix_s|incidents/\d+/seen_s): -?[\dN].* became -?\d"
    rf"|/{RETIRED}/standing: 'retired' became 'withdrawn'"
    r"|/silent/care/alerts/0/(id|time|t_s|state): .* became"
)


def formats(versions):
    return pytest.mark.parametrize("ward", versions, indirect=True)


class Ward(Folder):
    """`first` heard the first start, which left `upgraded`. `second` hears the one that is running."""

    def start(self, stack, scenes):
        self.broker = stack.enter_context(Mosquitto(self.path))
        self.webhooks = stack.enter_context(Webhooks(down=["pager", "doctor"]))
        with Subscriber(self.broker.port) as self.first, self._daemon(FIRST_S) as daemon:
            self._watch_the_first_start()
            assert daemon.stop() == 0
        self.upgraded = Content(self.database)
        self.told_at_first = list(self.webhooks.calls)
        for request in (RELEASED / self.release).glob("erase-*.request") if self.version >= 4 else ():
            shutil.copy(request, self.data)
        self.broker = stack.enter_context(Mosquitto(self.path))  # with nothing retained
        self.second = stack.enter_context(Subscriber(self.broker.port))
        rooms = [room for room in scenes if room["name"] in (*OPEN[self.version], "new")]
        stack.enter_context(self._daemon(SECOND_S, *rooms))
        return self

    def _daemon(self, after_s, *rooms):
        notify = recipients(self.webhooks) if self.version >= 4 else []
        config = configure(self.path / "ward.toml", self.broker, self.rooms(*rooms), notify, **TABLES)
        return TODAY.serving("run", config, unix_s=self.stopped_s + after_s)

    def _watch_the_first_start(self):
        self.states = {room: self.first.wait(f"/{room}/state") for room in OPEN[self.version]}
        asked = self.states.keys() & {"flat", "fell", "reviewed"}
        self.histories = {room: ask(self.first, room, "history") for room in asked}
        if "fell" in self.states:
            self.clip = ask(self.first, "fell", "clip", alert_id=self.old.alert_id("fell"))
        wait_for(lambda: not query(self.database, "SELECT 1 FROM outbox"), "the outbox")
        if self.version >= 4:
            wait_for(self._has_told_the_desk, "the notifications")
        acknowledge(self.first, "silent", "all")
        self.first.wait("/silent/alert", lambda alert: alert["state"] == "acknowledged")

    def _has_told_the_desk(self):
        """A notification that cannot be read never leaves, which is for a test to report."""
        waiting = query(self.database, "SELECT 1 FROM notifications WHERE key LIKE 'letter/desk/%'")
        return not waiting or "cannot be read" in (self.path / "ward-run.log").read_text(encoding="utf-8")

    def alert(self, room, **wanted):
        """The second start's first with these fields, which may be its evidence's."""
        return self.second.wait(
            f"/{room}/alert", lambda alert: wanted.items() <= (alert | alert["evidence"]).items()
        )

    def played(self, room):
        return self.second.wait(f"/{room}/state", lambda state: state["sensor"]["status"] == "ended")


@pytest.fixture(scope="module")
def wards(mosquitto, tmp_path_factory):
    """All at once, so that their timers run out together."""
    folder = tmp_path_factory.mktemp("scenes")
    walk = RELEASED / "ca1d4e7" / "recording.csv.gz"
    found_lying = in_turn(empty_room(), QUIET_S, empty_room(), posed((LIES, 4), reports_floor=False))
    no_floor = save(folder / "no_floor.csv", found_lying)
    scenes = [
        replay_room("nearly", walk),
        replay_room("silent", walk),
        replay_room("flat", save(folder / "flat.csv", in_a_row([SLOWER])), residents=["Ada"]),
        replay_room("acknowledged", save(folder / "down.csv", posed((LIES, 5)))),
        replay_room("learnt", no_floor),
        replay_room("new", no_floor),
    ]
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        made = {version: Ward(tmp_path_factory.mktemp("ward"), version) for version in OPEN}
        yield {version: pool.submit(ward.start, stack, scenes) for version, ward in made.items()}


@pytest.fixture
def ward(request, wards):
    return wards[request.param].result()


def by_topic(events):
    """Without redeliveries."""
    found = defaultdict(list)
    for event in {event["id"]: event for event in events}.values():
        found[f"{event['room']}/{event['type']}"].append(event)
    return dict(found)


def summary(alerts):
    return [(alert["kind"], alert["state"], alert["evidence"].get("phase")) for alert in alerts]


def open_ids(state):
    return {alert["alert_id"] for alert in state["alerts"]}


@formats(OPEN)
def test_the_file_holds_what_these_tests_rest_on(ward):
    old = ward.old
    assert old.version == ward.version
    assert {room: summary(old.open_alerts(room)) for room in old.rooms.keys() - {RETIRED}} == OPEN[
        ward.version
    ]
    assert {event["type"] for event in old.outbox} == {"walk", "alert"}
    assert len(old.outbox) < len(old.events)


@formats(OPEN)
def test_the_outbox_is_delivered_in_order(ward):
    old_ids = {event["id"] for event in ward.old.events}
    sent = by_topic(event for event in ward.first.json("/walk", "/alert") if event["id"] in old_ids)
    assert lost(by_topic(ward.old.outbox), sent) == []
    assert sent.keys() == by_topic(ward.old.outbox).keys()


@formats(OPEN)
def test_the_history_is_kept(ward):
    assert lost(ward.old.events, ward.upgraded.events[: len(ward.old.events)]) == []
    assert lost(ward.old.days, ward.upgraded.days) == []


@formats(since(2))
def test_the_days_gain_the_later_measures_as_unknown(ward):
    later = dict.fromkeys(("deviation", "deviation_curves", "turns", "rises", "sit_downs", "rise_time_s"))
    assert lost([later] * len(ward.old.days), ward.upgraded.days) == []


@formats(OPEN)
def test_every_room_is_read_whole_and_shows_its_open_alerts(ward):
    for room, state in ward.states.items():
        assert ward.upgraded.rooms[room]["unread"] == []
        assert lost({"fault": None, "damaged_file": None}, state["storage"]) == []
        assert lost(ward.old.rooms[room]["last_walk"], state["last_walk"]) == []
        now = {alert["alert_id"]: alert for alert in state["alerts"]}
        for alert in ward.old.open_alerts(room):
            # Format 2 saved no timer, so by these settings its fall may have become an emergency.
            grows = ward.version == 2 and alert["evidence"].get("phase") in ("fell", "still_down")
            keys = ("kind", "state") if grows else ("kind", "state", "severity", "evidence", "time")
            assert lost({alert["alert_id"]: {key: alert[key] for key in keys}}, now) == []


@formats(since(3))
def test_every_saved_key_is_written_again_with_its_value(ward):
    changes = lost(ward.old.rooms, ward.upgraded.rooms)
    assert [change for change in changes if not MAY_CHANGE.match(change)] == []


@formats(OPEN)
def test_the_open_alerts_outlive_a_second_start(ward):
    for room in ward.states.keys() - {"silent"}:
        assert open_ids(ward.states[room]) <= open_ids(ward.second.wait(f"/{room}/state"))


@formats(OPEN)
def test_the_rules_go_on_where_they_were(ward):
    earlier = [walk["id"] for walk in ward.old.of_room("nearly", "walk")]
    assert len(earlier) == 2
    ward.played("nearly")
    assert ward.alert("nearly", kind="abnormal_gait")["evidence"]["walk_ids"][:-1] == earlier
    assert ward.alert("silent", state="cleared")["alert_id"] == ward.old.alert_id("silent")


@formats(since(2))
def test_the_resident_is_still_known_with_her_baseline_and_days(ward):
    (saved,) = released(ward.release, "residents.json")
    known = {"name": "Ada", "status": "learnt"} if ward.version == 3 else saved  # that is of format 4
    assert lost([known], ward.states["flat"]["residents"]) == []
    walk = ward.second.wait("/flat/walk")
    state = ward.second.wait("/flat/state", lambda state: state["last_walk"]["id"] == walk["id"])
    assert walk["resident"] == "Ada"
    assert state["residents"][0]["usual"] == ward.states["flat"]["residents"][0]["usual"]
    assert [day["walks"] for day in state["residents"][0]["days"]] == [3] * 6 + [4]
    assert ward.old.alert_id("flat") in open_ids(state)


@formats(FORMAT_OF.values())
def test_an_old_clip_is_found_by_its_alert(ward):
    (episode,) = ward.histories["fell"]["alerts"]
    assert episode["clip"] is True
    assert ward.clip["alert_id"] == episode["alert_id"]
    assert any(frame["bodies"] for frame in ward.clip["frames"])


@formats(since(3))
def test_the_learnt_floor_shows_someone_lying(ward):
    """The sensor reports no floor, so a new room with the same frames cannot tell."""
    assert ward.states["learnt"]["falls"]["ready"] is True
    assert ("fall", "raised", "on_floor") in summary(ward.played("learnt")["alerts"])
    assert ward.played("new")["alerts"] == []


@formats(since(3))
def test_the_learnt_room_had_exits_and_seats_and_another_a_moved_sensor(ward):
    """That today's code keeps them is part of keeping every key."""
    scene = ward.old.rooms["learnt"]["scenes"]["learnt"]
    assert scene["exits"]
    assert scene["seats"]
    assert ward.states["moved"]["falls"]["sensor_moved"] == ward.old.rooms["moved"]["moved"]["moved"]["time"]


@formats(since(4))
def test_a_quiet_spell_goes_on_and_is_judged_by_the_old_ones(ward):
    evidence = ward.alert("learnt", kind="no_activity", severity="warning")["evidence"]
    before_s = ward.old.rooms["learnt"]["activity"]["quiet"]["quiet_s"]
    assert evidence["quiet_s"] == pytest.approx(before_s + QUIET_S, abs=60)
    assert evidence["usual_s"] > 0


@formats(since(4))
def test_a_resident_is_still_away(ward):
    assert (
        lost([{"resident": "moved", "until": "2026-03-20", "by": "Kim"}], ward.states["moved"]["away"]) == []
    )


@formats(since(4))
def test_a_history_is_as_the_release_gave_it_with_its_review(ward):
    old = released(ward.release, "histories.json")
    assert old["reviewed"]["alerts"][0]["note"] == "Looking for a slipper"
    assert lost(old, {room: history | {"ref": None} for room, history in ward.histories.items()}) == []


@formats(since(4))
def test_waiting_notifications_are_sent_once(ward):
    letters = ward.old.letters("desk")
    assert {letter["overtaken"] for letter in letters} == {True, False}
    sent = [
        (body["title"], *body["message"].partition("\nThis comes late")[:2])
        for _, name, body in ward.told_at_first
        if name == "desk"
    ]
    late = {True: "\nThis comes late", False: ""}
    assert sorted(sent) == sorted((each["title"], each["text"], late[each["overtaken"]]) for each in letters)


@formats(since(4))
def test_every_key_of_a_notification_that_still_waits_is_kept(ward):
    old = {key: each for key, each in ward.old.notifications.items() if not key.startswith("letter/desk/")}
    del old[f"chain/{ward.old.alert_id('silent')}"]  # acknowledged in the first start
    assert f"chain/{ward.old.alert_id('fell')}" in old
    changes = lost(old, ward.upgraded.notifications)
    # A chain grows older by the downtime.
    assert [change for change in changes if not re.match(r"/chain/[\w-]+/since_s: \S+ became", change)] == []


@formats(since(4))
def test_an_escalation_is_sent_when_it_is_due(ward):
    assert "nurse" not in [name for _, name, _ in ward.told_at_first]
    first, *_ = wait_for(lambda: ward.webhooks.bodies("nurse"), "the escalation")
    assert "Nobody has acknowledged this for 2 hours" in first["message"]


@formats(since(4))
def test_an_interrupted_erasure_is_finished(ward):
    def names(content):
        return {resident["name"] for resident in content.rooms["shared"]["care"]["residents"]}

    assert names(ward.upgraded) == {"Bo", "Cy"}
    wait_for(lambda: not list(ward.data.glob("erase-*.request")), "the erasure")
    assert names(Content(ward.database)) == {"Bo"}


@formats(since(2))
def test_someone_who_was_down_is_not_forgotten(ward):
    ward.second.wait("/fell/state", lambda state: summary(state["alerts"]) == OPEN[2]["still_down"])
    for room, phase, severity in (
        ("fell", "still_down", "emergency"),
        ("still_down", "still_down", "emergency"),
        ("got_up", "got_up", "warning"),
    ):
        (alert,) = ward.second.json(f"/{room}/state")[-1]["alerts"]
        assert alert["alert_id"] == ward.old.alert_id(room)
        assert alert["evidence"]["phase"] == phase
        assert alert["severity"] == severity


@formats(since(2))
def test_an_acknowledged_fall_comes_back_as_a_reminder_and_not_as_news(ward):
    ward.played("acknowledged")
    reminder = ward.alert("acknowledged", state="raised")
    assert reminder["evidence"]["phase"] == "still_down"
    if ward.version >= 3:  # format 2 forgot the id with the alert
        assert reminder["alert_id"] == ward.old.alert_id("acknowledged")


@formats(OPEN)
def test_an_old_alert_is_acknowledged_by_its_old_id(ward):
    """This closes what the tests above look at, so it stays below them."""
    for room, alerts in OPEN[ward.version].items():
        if alerts and room not in ("seen", "silent"):
            alert_id = ward.old.alert_id(room)
            acknowledge(ward.second, room, alert_id)
            assert ward.alert(room, state="acknowledged", acknowledged_by="ward desk")["alert_id"] == alert_id
            if alerts[0][0] == "fall":
                assert ward.alert(room, state="cleared")["alert_id"] == alert_id


@formats(since(4))
def test_an_answer_drops_a_waiting_escalation_and_rewrites_another_notification_whole(ward):
    (escalation,) = ward.old.letters("doctor")
    (letter,) = ward.old.letters("pager")
    acknowledge(ward.second, "limp", escalation["alert_id"])
    ward.alert("limp", state="acknowledged")
    now = Content(ward.database)
    assert now.letters("doctor") == []
    assert lost([letter | {"overtaken": True}], now.letters("pager")) == []
