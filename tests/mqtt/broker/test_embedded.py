"""The embedded broker, against plain paho and a client that misbehaves on purpose."""

import asyncio
import socket
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from gaitstream import InputError
from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.broker import client_socket, server, subscriber_queue
from gaitstream.mqtt.broker.embedded import LOOPBACK, embedded_broker, free_port
from gaitstream.mqtt.client.connection import Connection
from tools.benchmark.load import _packet, _text
from tools.reliability.harness import PATIENCE_S, Subscriber, wait_for


@pytest.fixture
def port():
    with embedded_broker(port := free_port()):
        yield port


@pytest.fixture
def daemon(port):
    with Subscriber(port, ["nothing"]) as client:

        def publish(topic, payload, qos=1, retain=False):
            client.client.publish(topic, payload, qos, retain).wait_for_publish(PATIENCE_S)

        yield publish


@contextmanager
def deaf_client(port, name, keepalive_s=0, clean=True, qos=1):
    """It subscribes to everything, leaves a last will, and then neither reads nor answers."""
    with socket.create_connection((LOOPBACK, port), PATIENCE_S) as stream:
        flags = bytes([4, 0x2C | clean << 1, 0, keepalive_s])
        stream.sendall(_packet(0x10, _text("MQTT"), flags, _text(name), _text("status"), _text("offline")))
        assert stream.recv(4, socket.MSG_WAITALL)[::3] == b"\x20\0"
        stream.sendall(_packet(0x82, b"\0\1", _text("hall/#"), bytes([qos])))
        assert stream.recv(5, socket.MSG_WAITALL)[0] == 0x90
        yield stream


def is_closed(stream):
    try:
        while stream.recv(1 << 16):
            pass
    except ConnectionResetError:
        pass
    return True


def test_a_subscriber_that_was_away_gets_the_fall_as_news_and_no_cycles(port, daemon):
    with Subscriber(port, ["hall/#"], session="carer"), Subscriber(port, ["hall/#"]):
        pass
    with Subscriber(port, ["hall/#"]) as witness:
        for topic, qos in (("hall/walk", 1), ("hall/cycle", 0), ("hall/alert", 1)):
            daemon(topic, "{}", qos)
        wait_for(lambda: witness.raw("/alert"))
    assert [message.qos for message in witness.messages] == [1, 0, 1]
    flags = []

    def prepare(client):
        client.message_callback_add("hall/#", lambda _c, _u, m: flags.append((m.topic, m.retain)))

    with Subscriber(port, ["other"], session="carer", prepare=prepare):
        wait_for(lambda: len(flags) == 2)
    assert flags == [("hall/walk", False), ("hall/alert", False)]


def test_what_was_under_way_when_the_connection_died_is_sent_again(port, daemon):
    with deaf_client(port, "carer", clean=False) as stream:
        daemon("hall/alert", "1")
        daemon("hall/alert", "2")
        assert stream.recv(1) == b"\x32"
        with Subscriber(port, ["other"], session="carer") as carer:  # while the old one is still open
            wait_for(lambda: len(carer.messages) == 2)
        assert is_closed(stream)
    assert carer.raw("/alert") == [b"1", b"2"]


def test_a_clean_session_starts_empty_and_gets_only_what_it_asked_for(port, daemon):
    daemon("hall/state", "private", retain=True)
    with Subscriber(port, ["hall/#"], session="carer"):
        pass
    daemon("hall/alert", "old")
    with deaf_client(port, "carer"):
        pass
    with Subscriber(port, ["hall/#"]), Subscriber(port, ["end", "+"], session="carer") as carer:
        daemon("end", "1")
        daemon("end", "2")
        wait_for(lambda: b"2" in carer.raw("end"))
    assert [(m.topic, m.payload) for m in carer.messages if m.topic != "status"] == [
        ("end", b"1"),
        ("end", b"2"),
    ]


def test_a_silent_client_is_dropped_and_its_last_will_sent(port, monkeypatch):
    monkeypatch.setattr(client_socket, "CONNECT_WAIT_S", 0.1)
    with (
        socket.create_connection((LOOPBACK, port), PATIENCE_S) as mute,
        deaf_client(port, "frozen", keepalive_s=1) as frozen,
    ):
        monkeypatch.undo()
        assert is_closed(mute) is True
        assert is_closed(frozen) is True
    with Subscriber(port, ["status"]) as carer:
        assert wait_for(lambda: carer.raw("status")) == [b"offline"]


def test_a_replaced_connections_will_comes_before_its_successors_word(port):
    with Subscriber(port, ["status"]) as carer, deaf_client(port, "daemon") as old:
        new = Connection(MqttSettings(port=port, protocol="3.1.1"), "daemon", lambda _: None)
        new.start()
        wait_for(lambda: new.publish("status", "online", qos=1, retain=True))
        wait_for(lambda: len(carer.messages) == 2)
        new.stop()
        assert is_closed(old)
    assert carer.raw("status") == [b"offline", b"online"]


@pytest.mark.parametrize("qos", [0, 1])
def test_a_stalled_subscriber_costs_bounded_memory_and_holds_nobody_up(port, daemon, qos):
    with deaf_client(port, "stalled", qos=qos), Subscriber(port, ["hall/alert"]) as carer:
        tracemalloc.start()
        try:
            for _ in range(80):
                daemon("hall/frames", bytes(500_000))
            held_bytes = tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()
        daemon("hall/alert", "{}")
        wait_for(lambda: carer.messages)
    assert held_bytes < 3 * subscriber_queue.MAX_BYTES


def test_a_full_subscriber_queue_keeps_alerts_longest_then_walks(port, daemon, monkeypatch, caplog):
    monkeypatch.setattr(subscriber_queue, "MAX_BYTES", 10_000)
    with Subscriber(port, ["hall/#"], session="carer"):
        pass
    with Subscriber(port, ["hall/alert"]) as witness:
        for leaf in ["alert", "walk", *["stats"] * 30, "alert"]:
            daemon(f"hall/{leaf}", bytes(1000))
        wait_for(lambda: len(witness.messages) == 2)
    with Subscriber(port, ["other"], session="carer") as carer:
        wait_for(lambda: len(carer.raw("/alert")) == 2)
    assert len(carer.raw("/walk")) == 1
    assert len(carer.messages) < 10
    assert caplog.text.count("'carer' is not reading") == 1


def test_sessions_that_never_return_are_bounded(port, monkeypatch, caplog):
    monkeypatch.setattr(server, "MAX_OFFLINE_SESSIONS", 2)
    for name in "abc":
        with deaf_client(port, name, clean=False) as stream:
            stream.sendall(b"\xe0\0")
            assert is_closed(stream)
    wait_for(lambda: "forgetting 'a'" in caplog.text)
    assert caplog.text.count("forgetting") == 1


@pytest.mark.parametrize(
    "rubbish",
    [b"\x30\xff\xff\xff\x7f\0\1a", b"\xf0\0", _packet(0x10, _text("MQTT"), b"\4\2\0\0", _text("again"))],
    ids=str,
)
def test_rubbish_ends_only_its_own_connection(port, daemon, rubbish):
    with Subscriber(port, ["hall/alert"]) as carer, deaf_client(port, "odd") as stream:
        stream.sendall(rubbish)
        assert is_closed(stream)
        daemon("hall/alert", "{}")
        assert wait_for(lambda: carer.raw("/alert")) == [b"{}"]


def test_a_client_that_says_everything_at_once_and_leaves_is_heard_and_can_return(port):
    greeting = _packet(0x10, _text("MQTT"), b"\4\2\0\0", _text("button"))
    presses = b"".join(_packet(0x30, _text("hall/ack"), bytes([number])) for number in range(20))
    with Subscriber(port, ["hall/ack"]) as daemon:
        for words in (b"", presses + b"\xe0\0"):
            with socket.create_connection((LOOPBACK, port), PATIENCE_S) as stream:
                stream.sendall(greeting + words)
                stream.shutdown(socket.SHUT_WR)
                assert is_closed(stream)
        wait_for(lambda: len(daemon.messages) == 20)
    assert b"".join(daemon.raw("/ack")) == bytes(range(20))


def test_a_retained_message_is_replaced_and_withdrawn(port, daemon):
    for topic, payload in (("a/state", "1"), ("b/state", "2"), ("a/state", ""), ("b/state", "3")):
        daemon(topic, payload, retain=True)
    with Subscriber(port, ["+/state"]) as late:
        assert wait_for(lambda: late.messages) == [("b/state", b"3", 1)]


def test_a_client_that_asks_for_mqtt_5_is_explained_once(port, caplog):
    connection = Connection(MqttSettings(port=port), "test", lambda _: None)
    connection.start()
    wait_for(lambda: connection.connected)
    connection.stop()
    assert connection.protocol == "3.1.1"
    assert caplog.text.count("Home Assistant from 2027.1") == 1


def test_neither_the_systems_loop_nor_a_shared_port_is_used(monkeypatch):
    """Both are what Windows would get wrong. Python sets SO_REUSEADDR by itself where that is safe."""
    options = []
    monkeypatch.setattr(asyncio.events, "new_event_loop", None)
    monkeypatch.setattr(asyncio, "new_event_loop", None)
    monkeypatch.setattr(socket, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(socket.socket, "setsockopt", lambda _, *option: options.append(option[:2]))
    with embedded_broker(port := free_port()):
        with pytest.raises(InputError, match=r"add an \[mqtt\] table"), embedded_broker(port):
            pass
        with deaf_client(port, "served"):
            assert (socket.SOL_SOCKET, socket.SO_REUSEADDR) not in options
