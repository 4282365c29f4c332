"""The round trip, against Mosquitto with the shipped ACL and with lines taken out of it."""

from pathlib import Path

import pytest
from paho.mqtt.client import topic_matches_sub

from gaitstream import Config
from gaitstream.dashboard.board import Board
from gaitstream.doctor import broker as checks
from gaitstream.mqtt.broker.embedded import free_port
from tools.reliability.harness import Mosquitto, Subscriber, wait_for

ACL = (Path(__file__).parents[2] / "mosquitto" / "acl").read_text()
MOSQUITTO_CONF = (Path(__file__).parents[2] / "mosquitto" / "mosquitto.conf").read_text()
READ, WRITE = (f"topic {right} gaitstream/ward3/+/ack\n" for right in ("read", "write"))
ROOMS = [{"name": name, "source": "network"} for name in ("hall", "den")]


def findings(**tables):
    check = checks.BrokerCheck(Config(site="ward3", rooms=ROOMS, **tables), {})
    check.connection.start()
    try:
        return list(check.results())
    finally:
        check.connection.stop()


def faults(folder, acl=ACL, setting="", **mqtt):
    (folder / "acl").write_text(acl)
    with Mosquitto(folder, f"allow_anonymous true\nacl_file {folder}/acl\n{setting}") as broker:
        found = findings(mqtt={"port": broker.port, "username": "daemon", **mqtt}, clips={"enabled": True})
    assert all(finding.advice for finding in found if finding.grade != "ok")
    return [f"{each.grade} {each.subject}: {each.text}" for each in found if each.grade != "ok"]


def test_the_shipped_acl_passes(mosquitto, tmp_path):
    assert faults(tmp_path) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (READ, "", "FAIL acknowledging: a probe on gaitstream/ward3/hall/ack, gaitstream/ward3/den/ack did"),
        (READ, READ.replace("+", "hall"), "FAIL acknowledging: a probe on gaitstream/ward3/den/ack did"),
        (WRITE, "", "WARN acknowledging: not proved"),
        ("topic readwrite gaitstream-receipt", "#", "WARN broker: publishing to gaitstream-receipt/"),
    ],
)
def test_a_missing_line_is_found(mosquitto, tmp_path, monkeypatch, old, new, words):
    monkeypatch.setattr(checks, "ECHO_WAIT_S", 1.0)
    [fault] = faults(tmp_path, ACL.replace(old, new))
    assert fault.startswith(words)


def test_under_mqtt_3_a_missing_line_is_still_no_ok(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "ECHO_WAIT_S", 0.1)
    version, probe = faults(tmp_path, ACL.replace(READ, ""), protocol="3.1.1")
    assert "2027.1" in version
    assert probe.startswith("WARN acknowledging") is True


def test_a_senders_login_is_not_asked_for_a_daemons_rights(mosquitto, tmp_path):
    [fault] = faults(tmp_path, username="sender-hall")
    assert fault.startswith("WARN broker: publishing to gaitstream/ward3/stats/doctor")


def test_a_brokers_limits_are_named(mosquitto, tmp_path):
    retaining, size = faults(tmp_path, setting="retain_available false\nmax_packet_size 2000")
    assert "retains nothing" in retaining
    assert "up to 2000 bytes" in size


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_packet_limit_is_held_to_the_largest_message(mosquitto, tmp_path, protocol):
    def about_size(setting):
        return [each for each in faults(tmp_path, setting=setting, protocol=protocol) if "bytes" in each]

    [shipped] = [line for line in MOSQUITTO_CONF.splitlines() if line.startswith("max_packet_size")]
    assert about_size(shipped) == []
    assert len(about_size("max_packet_size 65536")) == 1


@pytest.mark.parametrize("enabled", [True, False])
def test_the_embedded_broker_is_said_not_to_suit_home_assistant(enabled):
    found = findings(embedded_broker={"port": free_port()}, home_assistant={"enabled": enabled})
    assert found[0].grade == "ok"
    assert ("2027.1" in found[-1].text) == enabled


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("read gaitstream/ward3/+/request", "WARN requests: a probe on gaitstream/ward3/hall/request, "),
        ("write gaitstream/ward3/+/request", "WARN requests: not proved"),
        ("write gaitstream/ward3/+/history", "WARN broker: publishing to gaitstream/ward3/hall/history"),
        ("write gaitstream/ward3/+/clip", "WARN broker: publishing to gaitstream/ward3/hall/clip"),
        ("read gaitstream/ward3/status/#", "WARN status: a probe on gaitstream/ward3/status/"),
        ("read gaitstream/ward3/+/state", "WARN states: a probe on "),
    ],
)
def test_a_line_that_no_alert_needs_is_only_a_warning(mosquitto, tmp_path, monkeypatch, line, words):
    monkeypatch.setattr(checks, "ECHO_WAIT_S", 0.5)
    [fault] = faults(tmp_path, ACL.replace(f"topic {line}\n", ""))
    assert fault.startswith(words)


def test_no_probe_is_retained_or_changes_the_dashboard(broker):
    board = Board("ward3", ["hall", "den"], lambda: 0.0)
    board.set_connected(True)
    state = b'{"status_topic": "gaitstream/ward3/status", "sensor": {"status": "online"}, "alerts": []}'
    board.on_message("gaitstream/ward3/hall/state", state, True)
    board.on_message("gaitstream/ward3/stats", b'{"every_s": 5}', False)
    assert board.tile("hall").stale_cause is None  # so that a probe has something to spoil
    before = board.tiles()
    with Subscriber(broker.port) as carer:
        findings(mqtt={"port": broker.port})
        carer.wait("/den/history")
    for message in carer.messages:
        if any(topic_matches_sub(each, message.topic) for each in board.filters):
            board.on_message(message.topic, message.payload, False)
    assert board.tiles() == before
    with Subscriber(broker.port) as late:
        late.client.publish("end", "1")
        assert [message.topic for message in wait_for(lambda: late.messages)] == ["end"]


def test_every_broker_is_checked_and_two_that_are_no_cluster_fail(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "ECHO_WAIT_S", 1.0)
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 2000") as small:
        dead, good, strict = (f"127.0.0.1:{port}" for port in (free_port(), broker.port, small.port))
        found = findings(mqtt={"brokers": [dead, good, strict]})
    assert [(each.grade, each.text[:60]) for each in found if each.grade != "ok"] == [
        ("FAIL", f"{dead}: cannot connect: Connection refused"),
        ("WARN", f"at {strict}: it takes packets of up to 2000 bytes, and a room's state"[:60]),
        ("FAIL", f"a probe sent to {good} did not come out of {strict}"[:60]),
    ]
