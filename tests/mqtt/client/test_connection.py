import signal
import socket
import threading
from itertools import cycle

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.client.bulk_client import BulkClient
from gaitstream.mqtt.client.connection import Connected, Connection, Disconnected, PublishResult
from tools.benchmark.load import _packet, _text
from tools.reliability.harness import Subscriber, wait_for


def test_an_exception_in_a_handler_does_not_end_the_connection(broker, caplog):
    heard = []
    connection_events = []

    def handler(payload):
        heard.append(payload)
        raise RuntimeError("a fault of ours")

    connection = Connection(
        MqttSettings(port=broker.port), "test", connection_events.append, subscriptions={"t": (1, handler)}
    )
    connection.start()
    wait_for(lambda: connection.connected)
    publish_ids = [connection.publish("t", text, qos=1) for text in ("one", "two")]
    wait_for(lambda: len(heard) == 2 and len(connection_events) == 3)
    connection.stop()
    assert "a message on t could not be handled" in caplog.text
    assert connection_events == [
        Connected(1),
        *(PublishResult(publish_id, None) for publish_id in publish_ids),
        Disconnected(1),
    ]


def test_an_unforeseen_failure_while_connecting_is_only_one_failed_try(broker, monkeypatch, caplog):
    def fail_once(_client):
        monkeypatch.undo()
        raise OSError("the socket was reset")

    monkeypatch.setattr("gaitstream.mqtt.client.session.disable_nagle", fail_once)
    connection = Connection(MqttSettings(port=broker.port), "test", lambda _: None)
    connection.start()
    wait_for(lambda: connection.connected)
    connection.stop()
    assert "the socket was reset" in caplog.text


def test_nothing_is_queued_behind_our_back_while_offline(broker):
    connection = Connection(MqttSettings(port=broker.port), "test", lambda _: None)
    with Subscriber(broker.port) as subscriber:
        assert connection.publish("t", "stale", qos=1) is None
        connection.start()
        wait_for(lambda: connection.publish("t", "fresh", qos=1))
        assert wait_for(lambda: subscriber.raw("t")) == [b"fresh"]
    connection.stop()


def test_stopping_does_not_wait_for_a_frozen_broker(broker):
    before = set(threading.enumerate())
    connection = Connection(MqttSettings(port=broker.port), "test", lambda _: None)
    connection.start()
    wait_for(lambda: connection.connected)
    broker.child.send_signal(signal.SIGSTOP)
    assert connection.publish("t", "never answered", qos=1)
    connection.stop()
    wait_for(lambda: set(threading.enumerate()) <= before, "the network threads to end")


def test_a_broker_that_falls_silent_is_noticed_and_found_again(broker):
    connection_events = []
    connection = Connection(MqttSettings(port=broker.port, keepalive_s=2), "test", connection_events.append)
    connection.start()
    wait_for(lambda: connection.connected)
    broker.child.send_signal(signal.SIGSTOP)
    wait_for(lambda: Disconnected(1) in connection_events)
    broker.child.send_signal(signal.SIGCONT)
    wait_for(lambda: connection.connected)
    assert connection.protocol == "5"
    connection.stop()


@given(st.lists(st.integers(0, 20_000), min_size=1, max_size=8), st.integers(1, 3000))
def test_bulk_reading_gives_every_message_however_the_bytes_arrive(sizes, piece):
    payloads = [bytes([place]) * size for place, size in enumerate(sizes)]
    heard = []
    # Plain, with a property, and retained; the last two are paho's to read.
    kinds = cycle([(0x30, b"\0"), (0x30, b"\2\1\1"), (0x31, b"\0")])
    data = b"".join(
        _packet(kind, _text("a/b"), extra, payload)
        for payload, (kind, extra) in zip(payloads, kinds, strict=False)
    )
    client = BulkClient(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.on_plain = lambda topic, payload, _: heard.append((topic, payload))
    client.on_message = lambda _c, _u, message: heard.append((message.topic, message.payload))
    client._sock, broker = socket.socketpair()
    client._sock.setblocking(False)
    with client._sock, broker:
        for start in range(0, len(data), piece := max(piece, len(data) // 200)):
            broker.sendall(data[start : start + piece])
            assert client.loop_read() == 0
    assert heard == [("a/b", payload) for payload in payloads]
