"""Brokers that allow less than Mosquitto does by default."""

import signal
import socket
from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.broker.embedded import LOOPBACK
from gaitstream.mqtt.client import connection as connections
from gaitstream.mqtt.client import session as sessions
from gaitstream.mqtt.client.connection import Connected, Connection, Disconnected, PublishResult
from gaitstream.mqtt.client.limits import BrokerLimits
from tools.benchmark.load import _packet, _text
from tools.reliability.harness import PATIENCE_S, Mosquitto, Subscriber, wait_for


@contextmanager
def started(port, **more):
    connection_events = []
    connection = Connection(MqttSettings(port=port, protocol="5"), "test", connection_events.append, **more)
    connection.start()
    try:
        yield connection, connection_events
    finally:
        connection.stop()


@contextmanager
def strict(folder, setting, **more):
    with (
        Mosquitto(folder, f"allow_anonymous true\n{setting}") as broker,
        started(broker.port, **more) as ours,
    ):
        wait_for(lambda: ours[0].connected)
        yield broker, *ours


def answers(connection_events, count):
    wait_for(lambda: sum(isinstance(item, PublishResult) for item in connection_events) >= count)
    return {item.publish_id: item.refusal for item in connection_events if isinstance(item, PublishResult)}


class Played:
    """The broker's end of one connection, for the terms that Mosquitto does not set or enforce."""

    def __init__(self, listener, reason=0, **terms):
        self.stream = listener.accept()[0]
        self.stream.settimeout(PATIENCE_S)
        assert self.read()[0] == 0x10
        properties = Properties(PacketTypes.CONNACK)
        for name, value in terms.items():
            setattr(properties, name, value)
        self.stream.sendall(_packet(0x20, bytes([0, reason]), properties.pack()))

    def read(self):
        kind, size = self.stream.recv(2, socket.MSG_WAITALL)
        return kind, self.stream.recv(size, socket.MSG_WAITALL) if size else b""


@pytest.fixture
def listener():
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(PATIENCE_S)
        yield server


def test_no_more_is_in_flight_than_the_receive_maximum(listener):
    with started(listener.getsockname()[1]) as (connection, connection_events):
        broker = Played(listener, ReceiveMaximum=10)
        wait_for(lambda: connection.connected)
        publish_ids = [connection.publish("t", bytes([number]), qos=1) for number in range(12)]
        connection.publish("t", b"end")  # QoS 0 overtakes what waits
        first = [broker.read() for _ in range(11)]
        assert [kind for kind, _ in first] == [0x32] * 10 + [0x30]
        for _, body in first[:10]:
            broker.stream.sendall(_packet(0x40, body[3:5]))
        assert [broker.read()[1][-1] for _ in range(2)] == [10, 11]
        assert set(publish_ids[:10]) <= set(answers(connection_events, 11))


def test_a_backlog_passes_a_window_of_one_in_order(mosquitto, tmp_path):
    with strict(tmp_path, "max_inflight_messages 1") as (broker, connection, connection_events):
        with Subscriber(broker.port) as carer:
            broker.child.send_signal(signal.SIGSTOP)
            publish_ids = [connection.publish("t", bytes([number]), qos=1) for number in range(30)]
            broker.child.send_signal(signal.SIGCONT)
            assert answers(connection_events, 30) == dict.fromkeys(publish_ids)
            wait_for(lambda: len(carer.messages) == 30)
        assert connection.limits.in_flight == 1
        assert b"".join(carer.raw("t")) == bytes(range(30))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("max_qos 0", ["no QoS 1"]),
        ("retain_available false", ["retains nothing"]),
        ("max_qos 0\nretain_available false", ["no QoS 1", "retains nothing"]),
    ],
)
def test_without_qos_or_retaining_messages_and_the_will_still_pass(
    mosquitto, tmp_path, caplog, setting, words
):
    with strict(tmp_path, setting, will_topic="status") as (broker, connection, connection_events):
        with Subscriber(broker.port) as carer:
            publish_id = connection.publish("state", "{}", qos=1, retain=True)
            assert answers(connection_events, 1) == {publish_id: None}
            assert wait_for(lambda: carer.raw("state")) == [b"{}"]
            assert not any(isinstance(item, Disconnected) for item in connection_events)
            connection._live_session.client.socket().shutdown(socket.SHUT_RDWR)
            assert wait_for(lambda: carer.raw("status")) == [b"offline"]
        assert all(each in caplog.text for each in words)
        assert "login refused" not in caplog.text


def test_a_message_that_is_too_large_is_refused_alone(mosquitto, tmp_path):
    topics = {f"ward/room number {number}/ack": (1, print) for number in range(40)}
    with strict(tmp_path, "max_packet_size 300", subscriptions=topics) as (_, connection, connection_events):
        over, fits = (connection.publish("t", bytes(size), qos=1) for size in (292, 291))
        assert answers(connection_events, 2) == {
            over: "it takes packets of up to 300 bytes, and this has 301",
            fits: None,
        }
        assert connection.subscribed is True
        assert len(connection_events) == 3


@given(st.integers(110, 130) | st.integers(16_370, 16_390), st.integers(0, 1))
def test_a_packets_size_is_exact(size, qos):
    packet = _packet(0x30, _text("ü"), b"\0\1" * qos, b"\0", bytes(size))
    limits = BrokerLimits(packet_bytes=len(packet))
    assert limits.refusal("ü", bytes(size), qos) is None
    assert replace(limits, packet_bytes=len(packet) - 1).refusal("ü", bytes(size), qos)


def test_the_brokers_keep_alive_and_its_lack_of_wildcards_are_obeyed(listener):
    listening = ["a/+/state", "a/status"], print
    with started(listener.getsockname()[1], listener=listening) as (connection, _):
        broker = Played(listener, ServerKeepAlive=1, WildcardSubscriptionAvailable=0)
        broker.stream.settimeout(12)  # less than our own keep-alive
        assert broker.read()[1][3:] == _text("a/status") + b"\1"
        assert broker.read()[0] == 0xC0
        assert connection.refused_subscriptions == ["a/+/state"]


def test_a_refusal_is_given_in_the_brokers_words(listener):
    with started(listener.getsockname()[1]) as (connection, _):
        broker = Played(listener, 0x9D, ReasonString="gone\nfor good", ServerReference="other.invalid")
        fault = wait_for(lambda: connection.fault)
        broker.stream.close()
    assert fault == r"login refused: Server moved ('gone\nfor good') ('other.invalid')"


def test_a_broker_that_answers_pings_but_no_message_is_left(listener, monkeypatch, caplog):
    monkeypatch.setattr(sessions, "CONNACK_WAIT_S", 0.5)
    monkeypatch.setattr(sessions, "PUBACK_WAIT_S", 0.1)
    with started(listener.getsockname()[1]) as (connection, connection_events):
        broker = Played(listener)
        wait_for(lambda: connection.publish("t", "never answered", qos=1))
        wait_for(lambda: "left a message unanswered" in caplog.text)
        assert connection_events == [Connected(1), Disconnected(1)]
        assert broker.read()[0] == 0x32


def test_a_broker_that_accepts_and_then_disconnects_is_not_hammered(listener, monkeypatch):
    waits_s = []
    monkeypatch.setattr(sessions, "STABLE_S", PATIENCE_S)
    monkeypatch.setattr(connections.random, "uniform", lambda *_: 1.0)
    with started(listener.getsockname()[1]) as (connection, connection_events):
        connection._stopping.wait = waits_s.append
        for session in range(1, 5):
            with Played(listener).stream:
                wait_for(lambda session=session: Connected(session) in connection_events)
        wait_for(lambda: len(waits_s) == 4)
        listener.close()
    assert waits_s[:4] == [0.2, 0.4, 0.8, 1.6]
