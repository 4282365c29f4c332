"""The largest message that is sent, and messages far larger than any that is taken."""

import json
import re
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from gaitstream import Config
from gaitstream.config.broker import MqttSettings
from gaitstream.daemon.gateway.clip_preview import clip_preview
from gaitstream.dashboard.broker_link import BrokerLink
from gaitstream.events import to_json
from gaitstream.formats.recorder import Recorder
from gaitstream.mqtt.broker import client_socket
from gaitstream.mqtt.client import session as sessions
from gaitstream.mqtt.client.bulk_client import BulkClient
from gaitstream.mqtt.client.connection import Connected, Connection, Disconnected
from gaitstream.mqtt.client.limits import (
    MAX_INCOMING_BYTES,
    MAX_PAYLOAD_BYTES,
    NEEDED_PACKET_BYTES,
    BrokerLimits,
)
from gaitstream.mqtt.client.wakeup import Wakeup
from gaitstream.mqtt.topics import Topics
from gaitstream.skeleton import Body, Chunk, Frame, Joint
from tools.reliability.harness import PATIENCE_S, Mosquitto, Subscriber, wait_for

ROOT = Path(__file__).parents[2]
HUGE_BYTES = 8 * MAX_INCOMING_BYTES
protocols = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def retain(port, topic, size_bytes):
    with Subscriber(port, ["nothing"]) as publisher:
        publisher.client.publish(topic, bytes(size_bytes), qos=1, retain=True).wait_for_publish(PATIENCE_S)


@protocols
def test_a_huge_retained_message_costs_neither_the_connection_nor_memory(broker, protocol, monkeypatch):
    retain(broker.port, "ack", HUGE_BYTES)
    # A slow network: the message takes longer than a broker has to answer the subscriptions.
    monkeypatch.setattr(sessions, "CONNACK_WAIT_S", 0.5)
    receive = BulkClient._sock_recv

    def slowly(client, size):
        time.sleep(0.002)
        return receive(client, min(size, 1 << 16))

    monkeypatch.setattr(BulkClient, "_sock_recv", slowly)
    events = []
    heard = []
    subscriptions = {"ack": (1, heard.append)} | {f"room{n}": (1, heard.append) for n in range(20)}
    with closing(Wakeup()) as wakeup:
        settings = MqttSettings(port=broker.port, protocol=protocol)
        connection = Connection(settings, "test", events.append, subscriptions=subscriptions, wakeup=wakeup)
        connection.enable_delivery_probe(Topics("ward3"))
        tracemalloc.start()
        connection.start()
        try:
            wait_for(lambda: connection.poll(0.01) is None or connection.connected or connection.fault)
            assert connection.connected, connection.fault
            connection.publish("ack", b"small", qos=1)
            wait_for(lambda: connection.poll(0.01) is None or heard)
            peak_bytes = tracemalloc.get_traced_memory()[1]
            assert [each for each in events if isinstance(each, Connected | Disconnected)] == [Connected(1)]
        finally:
            tracemalloc.stop()
            connection.stop()
    assert heard == [b"small"]
    assert peak_bytes < MAX_INCOMING_BYTES


@protocols
def test_the_dashboard_goes_on_after_more_large_messages_than_may_be_in_flight(
    mosquitto, tmp_path, protocol, caplog
):
    state = {"status_topic": "gaitstream/ward3/status", "sensor": {"status": "online"}, "alerts": []}
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 2") as broker:
        retain(broker.port, "gaitstream/ward3/den/state", MAX_INCOMING_BYTES + 1)
        link = BrokerLink(Config(site="ward3", mqtt={"port": broker.port, "protocol": protocol}))
        link.connection.start()
        try:
            wait_for(lambda: link.connection.subscribed)
            for _ in range(4):
                retain(broker.port, "gaitstream/ward3/den/state", MAX_INCOMING_BYTES + 1)
            link.connection.publish("gaitstream/ward3/hall/state", json.dumps(state), qos=1)
            wait_for(lambda: link.board.tile("hall"), "the next state")
            assert link.board.tile("den") is None
        finally:
            link.connection.stop()
    assert "trying again" not in caplog.text
    # Under MQTT 5 the broker knows the limit, and sends none of them.
    assert caplog.text.count("gaitstream/ward3/den/state") == (protocol == "3.1.1")


def test_the_largest_clip_is_within_the_largest_payload(tmp_path):
    """Six bodies with every joint at its longest number, at the rate that is thinned least."""
    bodies = [Body(str(n), np.full((len(Joint), 3), -20.0) * (1, 1, -1)) for n in range(6)]
    with Recorder(path := tmp_path / "clip.csv.gz") as recorder:
        recorder.write([Chunk.of([Frame(n * 0.0601, bodies) for n in range(450)])])
    clip = clip_preview(path, None, None)
    assert [len(frame["bodies"]) for frame in clip["frames"]] == [6] * 416
    for frame in clip["frames"]:
        frame["bodies"] = [[-2999] * len(body) for body in frame["bodies"]]
    reply = to_json({"ref": "\U0001f600" * 64, "alert_id": "x" * 64, **clip})
    assert 700_000 < len(reply) <= MAX_PAYLOAD_BYTES


def test_every_broker_that_is_shipped_takes_the_largest_payload():
    [mosquitto_bytes] = re.findall(
        r"^(?:max_packet_size|message_size_limit) (\d+)",
        (ROOT / "mosquitto/mosquitto.conf").read_text(),
        re.M,
    )
    [nats_bytes] = re.findall(r"^max_payload: (\d+)", (ROOT / "nats/node.conf").read_text(), re.M)
    longest_topic = Topics("\U0001f600" * 64).of_room("\U0001f600" * 64, "history")
    assert not BrokerLimits(packet_bytes=NEEDED_PACKET_BYTES).refusal(
        longest_topic, bytes(MAX_PAYLOAD_BYTES), 1
    )
    for limit in (mosquitto_bytes, nats_bytes, client_socket.MAX_PACKET_BYTES):
        assert NEEDED_PACKET_BYTES <= int(limit) <= MAX_INCOMING_BYTES
