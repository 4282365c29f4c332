"""Shape and templates. tools/check_home_assistant.py holds the payloads to Home Assistant's schemas."""

import json
import re
from datetime import UTC, datetime, timedelta

import jinja2
import pytest

from gaitstream.daemon.gateway.commands import parse_request
from gaitstream.monitor.commands import Pause
from gaitstream.mqtt.home_assistant import discovery
from gaitstream.mqtt.topics import Topics
from tests.scenes import LIMP, events_of, in_a_row

TOPICS = Topics("ward 3", "east")
QUIET = {
    "sensor": {"status": "online"},
    "falls": {"ready": True},
    "last_walk": None,
    "alerts": [],
    "storage": {"fault": None},
}


def shown(value, room="hall"):
    components = json.loads(discovery("homeassistant", TOPICS, room)[1])["components"]
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    own_topic = value.get("type") == "alert"
    return {
        key: environment.from_string(entity["value_template"]).render(value_json=value)
        for key, entity in components.items()
        if "value_template" in entity and ("state_topic" in entity) == own_topic
    }


@pytest.fixture(scope="module")
def events():
    return [event.to_dict() for event in events_of(in_a_row([LIMP] * 3))[-2:]]


def test_a_room_with_no_walk_yet_is_unknown_not_zero():
    values = shown(QUIET | {"sensor": {"status": "starting"}})
    assert [values[key] for key in ("gait_alert", "sensor", "storage", "message")] == ["OFF"] * 3 + [
        "No alert"
    ]
    assert {values[key] for key in ("label", "speed", "stride", "cadence")} == {"None"}


def test_an_open_alert_shows_from_the_retained_state_alone(events):
    walk, alert = events
    long = alert | {"message": "x" * 400}
    values = shown(QUIET | {"last_walk": walk, "alerts": [long], "storage": {"fault": "full"}})
    assert [values[key] for key in ("gait_alert", "sensor", "storage")] == ["ON"] * 3
    assert float(values["speed"]) == walk["speed_m_s"]
    assert values["label"] == "stiff_legged"
    assert len(values["message"]) == 255


def test_the_open_alert_is_the_worst_wherever_it_is_listed():
    alerts = [
        {"kind": "fall", "severity": severity, "state": state, "message": f"{severity} {state}"}
        for severity in ("emergency", "critical", "warning", "info")
        for state in ("raised", "acknowledged")
    ]
    for place, worst in enumerate(alerts):
        for listed in (alerts[place:], alerts[place:][::-1]):
            values = shown(QUIET | {"alerts": listed})
            assert values["message"] == worst["message"]
            assert values["severity"] == worst["severity"]
    assert shown(QUIET)["severity"] == "no_alert"


def test_falls_are_unwatched_unless_the_sensor_is_online_and_would_see_one():
    changes = [{}, {"falls": {"ready": False}}, {"sensor": {"status": "offline"}}]
    assert [shown(QUIET | change)["falls_unwatched"] for change in changes] == ["OFF", "ON", "ON"]


def test_the_event_entity_gets_a_listed_type(events):
    event = json.loads(shown(events[1] | {"message": 'a "quote" {{ 1 }}'})["alert"])
    listed = json.loads(discovery("homeassistant", TOPICS, "hall")[1])["components"]["alert"]["event_types"]
    assert event["event_type"] == "abnormal_gait_raised"
    assert event["message"] == 'a "quote" {{ 1 }}'
    assert event["event_type"] in listed


def test_any_name_gives_a_valid_distinct_id_and_stays_out_of_templates():
    announced = [discovery("homeassistant", TOPICS, room) for room in ("Küche", "K_che", "{{ 7 * 7 }}")]
    assert len({topic for topic, _ in announced}) == 3
    for topic, payload in announced:
        assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
        config = json.loads(payload)
        assert config["availability_topic"] == "gaitstream/ward 3/status/east"
        assert not any(
            "7 * 7" in entity.get("value_template", "") for entity in config["components"].values()
        )


def when_status_is(status):
    """Which entities are available, and what those show that read the status. A component's option wins."""
    device = json.loads(discovery("homeassistant", TOPICS, "hall")[1])
    available = {}
    for key, component in device["components"].items():
        entity = device | component
        assert entity["availability_topic"] == TOPICS.status
        if (
            jinja2.Template(entity.get("availability_template", "{{ value }}")).render(value=status)
            == "online"
        ):
            reads_status = entity["state_topic"] == TOPICS.status
            available[key] = (
                {entity["payload_on"]: "on", entity["payload_off"]: "off"}[status] if reads_status else None
            )
    return available


def test_a_restart_changes_no_alert_entity_and_a_daemon_that_is_down_still_shows():
    up = when_status_is("online")
    down = when_status_is("offline")
    alerts = {"fall_alert", "activity_alert", "night_alert", "gait_alert", "decline_alert"}
    assert down.keys() == alerts | {"message", "severity", "alert", "monitor"}
    assert up.keys() - down.keys() >= {"falls_unwatched", "sensor", "acknowledge"}
    assert (up["monitor"], down["monitor"]) == ("on", "off")


def test_the_buttons_pause_and_resume_and_a_sensor_shows_the_pause():
    components = json.loads(discovery("homeassistant", TOPICS, "hall")[1])["components"]

    def pressed(key, ago_s=0):
        assert components[key]["command_topic"] == TOPICS.of_room("hall", "request")
        template = jinja2.Template(components[key]["command_template"])
        payload = template.render(utcnow=lambda: datetime.now(UTC) - timedelta(seconds=ago_s))
        return parse_request("hall", payload.encode())

    assert pressed("pause") == Pause("hall", 3600, "Home Assistant")
    assert pressed("resume") == Pause("hall", 0, "Home Assistant")
    with pytest.raises(ValueError, match="delayed"):
        pressed("pause", ago_s=600)
    assert shown(QUIET)["paused"] == "OFF"
    assert shown(QUIET | {"falls": {"ready": True, "paused_until": "2027-01-31T14:30:00Z"}})["paused"] == "ON"
