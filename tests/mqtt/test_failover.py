"""Choosing among brokers, for which separate Mosquittos will do. test_cluster.py has the cluster."""

import signal
import socket
from contextlib import ExitStack, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream import InputError, load_config
from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.broker.embedded import LOOPBACK, free_port
from gaitstream.mqtt.client import connection as connections
from gaitstream.mqtt.client import session as sessions
from gaitstream.mqtt.client.connection import Connected, Connection, Disconnected, PublishResult
from gaitstream.mqtt.client.topic_escaping import TopicEscaping
from gaitstream.mqtt.client.wakeup import Wakeup
from tools.reliability.harness import Mosquitto, Subscriber, wait_for


def at(port):
    return f"{LOOPBACK}:{port}"


@contextmanager
def started(*ports, keepalive_s=60, **more):
    connection_events = []
    settings = MqttSettings(brokers=[at(port) for port in ports], keepalive_s=keepalive_s)
    connection = Connection(settings, "test", connection_events.append, **more)
    connection.start()
    try:
        yield connection, connection_events
    finally:
        connection.stop()


@pytest.fixture
def pair(broker, tmp_path):
    with Mosquitto(tmp_path) as second:
        yield broker, second


def settings_of(folder, keys):
    (folder / "c.toml").write_text(f"[mqtt]\n{keys}")
    return load_config(folder / "c.toml").mqtt


@pytest.mark.parametrize(
    ("keys", "addresses", "keepalive_s"),
    [
        ("", "127.0.0.1:1883", 15),
        ('host = "::1"\nport = 5', "[::1]:5", 15),
        ('brokers = ["A.lan", "b:2", "[fd00::1]", "[::1]:3"]', "a.lan:1883 b:2 [fd00::1]:1883 [::1]:3", 5),
        ('brokers = ["a", "b"]\ntls = true\nkeepalive_s = 15', "a:8883 b:8883", 15),
        ('brokers = ["a", "b:2"]\nport = 7', "a:7 b:2", 5),
    ],
)
def test_addresses(tmp_path, keys, addresses, keepalive_s):
    settings = settings_of(tmp_path, keys)
    assert " ".join(map(str, settings.addresses)) == addresses
    assert settings.keepalive_s == keepalive_s
    assert MqttSettings(**settings.model_dump()) == settings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('brokers = "a"', "mqtt.brokers: should be a list"),
        ('brokers = ["a", "mqtt://me:hunter2@b"]', r"mqtt.brokers\[1\]: should be like"),
        ('brokers = ["a, b"]', "should be like"),
        ('brokers = [""]', "should be like"),
        ('brokers = ["fd00::1"]', "should be like"),
        ('brokers = ["a:65536"]', "the port should be 1 to 65535"),
        ('brokers = ["a", "A:1883"]', "a:1883 is there twice"),
        ('brokers = ["a"]\nhost = "b"', "give host or brokers, not both"),
    ],
)
def test_bad_addresses_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message) as raised:
        settings_of(tmp_path, keys)
    assert "hunter2" not in str(raised.value)


def test_the_first_that_works_is_used_until_it_dies_and_then_the_next(pair):
    first, second = pair
    heard = []
    with started(free_port(), first.port, second.port, subscriptions={"t": (1, heard.append)}) as (ours, _):
        wait_for(lambda: ours.connected or ours.fault)
        assert ours.address == at(first.port)
        assert ours.fault is None
        first.kill()
        wait_for(lambda: ours.address == at(second.port) and ours.subscribed)
        first.start()
        ours.publish("t", "at the second", qos=1)
        assert wait_for(lambda: heard) == [b"at the second"]
        assert ours.address == at(second.port)
        second.kill()
        wait_for(lambda: ours.address == at(first.port))


def test_there_is_a_pause_only_after_all_have_failed_and_each_cause_is_named(
    tmp_path, mosquitto, monkeypatch
):
    tried = []
    run = sessions.Session.run
    pauses = []
    monkeypatch.setattr(
        sessions.Session, "run", lambda own: tried.append(own.broker.address.port) or run(own)
    )
    monkeypatch.setattr(connections.random, "uniform", lambda *_: 1.0)
    with Mosquitto(tmp_path, "allow_anonymous false") as shut:
        ports = [free_port(), shut.port]
        ours = Connection(MqttSettings(brokers=[at(port) for port in ports]), "test", print)
        ours._stopping.wait = lambda wait_s: pauses.append((len(tried), wait_s, ours.fault))
        ours.start()
        wait_for(lambda: len(pauses) > 6)
        ours.stop()
    assert tried[:6] == ports * 3
    waits_s = [0.2, 0.4, 0.8, 1.6, 3.2, 5.0]
    fault = "cannot connect: Connection refused ({}); login refused: Not authorized ({})"
    assert pauses[:6] == [(2 * n, s, fault.format(*map(at, ports))) for n, s in enumerate(waits_s, start=1)]


def test_a_broker_that_never_answers_gets_one_try_not_one_for_each_protocol(broker, monkeypatch, caplog):
    monkeypatch.setattr(sessions, "CONNACK_WAIT_S", 1.0)
    with socket.create_server((LOOPBACK, 0)) as silent:
        port = silent.getsockname()[1]
        with started(port, broker.port) as (_, connection_events):
            session = wait_for(lambda: connection_events)[0].session
    assert session % 2 == 0  # even if a loaded machine needs a second round
    assert f"{at(port)}: no answer; trying the next" in caplog.text


def test_each_broker_has_its_own_limits(broker, tmp_path):
    with ExitStack() as stack:
        small = stack.enter_context(Mosquitto(tmp_path, "allow_anonymous true\nretain_available false"))
        ours, _ = stack.enter_context(started(small.port, broker.port, will_topic="status"))
        wait_for(lambda: ours.connected)
        assert not ours.limits.retain
        small.kill()
        wait_for(lambda: ours.address == at(broker.port))
        assert ours.limits.retain
        with Subscriber(broker.port) as carer:
            ours._live_session.client.socket().shutdown(socket.SHUT_RDWR)
            wait_for(lambda: carer.raw("status"))
        with Subscriber(broker.port) as late:
            assert wait_for(lambda: late.raw("status")) == [b"offline"]


def test_a_broker_that_hangs_is_left_and_what_it_says_on_waking_is_put_right(pair, caplog):
    first, second = pair
    bell = Wakeup()
    states = {"state": (0, print)}
    with started(first.port, second.port, keepalive_s=2, subscriptions=states, wakeup=bell) as (
        ours,
        connection_events,
    ):

        def drive_until(condition):
            wait_for(lambda: (ours.poll(0.01), condition())[1])

        drive_until(lambda: ours.subscribed)
        first.child.send_signal(signal.SIGSTOP)
        ours.publish("state", "calm", qos=1, retain=True)
        drive_until(lambda: ours.address == at(second.port) and ours.subscribed)
        assert connection_events == [Connected(1), Disconnected(1), Connected(2)]
        assert "it has stopped answering" in caplog.text
        with Subscriber(second.port) as node:
            publish_id = ours.publish("state", "fall", qos=1, retain=True)
            drive_until(lambda: PublishResult(publish_id, None) in connection_events)
            for late in ("another's", "calm"):  # as a cluster would pass them on
                node.client.publish("state", late, qos=1, retain=True)
            drive_until(lambda: len(node.messages) == 4)
            assert node.raw("state") == [b"fall", b"another's", b"calm", b"fall"]
    bell.close()


@given(st.text("ab ./*>%20ü"))
def test_an_escaped_topic_keeps_its_levels_and_reads_back(topic):
    written = TopicEscaping(escapes=True).escape(topic)
    assert set(written) & set(" .*>") == set()
    assert written.count("/") == topic.count("/")
    assert TopicEscaping(escapes=True).unescape(written) == topic
    assert TopicEscaping(escapes=False).escape(topic) == TopicEscaping(escapes=False).unescape(topic) == topic


def test_a_broker_that_has_taken_a_space_is_not_suspected_of_refusing_it(broker, caplog):
    connection_events = []
    ours = Connection(MqttSettings(port=broker.port, protocol="3.1.1"), "test", connection_events.append)
    ours.start()
    publish_id = wait_for(lambda: ours.publish("Room 10", "", qos=1))
    wait_for(lambda: PublishResult(publish_id, None) in connection_events)
    broker.child.send_signal(signal.SIGSTOP)
    ours.publish("Room 10", "", qos=1)
    broker.kill()
    wait_for(lambda: "connection lost; trying again" in caplog.text)
    ours.stop()
