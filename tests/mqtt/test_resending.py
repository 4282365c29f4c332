"""What the courier sends again after a broken connection, against a real Mosquitto."""

import signal
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from gaitstream.config.broker import MqttSettings
from gaitstream.daemon.gateway import outbox_relay as relays
from gaitstream.mqtt.client import connection as connections
from gaitstream.mqtt.client.connection import Connection, PublishResult
from gaitstream.mqtt.client.delivery_probe import MAX_FAILURES, DeliveryProbe
from gaitstream.mqtt.client.wakeup import Wakeup
from gaitstream.mqtt.topics import Topics
from gaitstream.store.store import Store
from tests.scenes import NORMAL, events_of, in_a_row, save
from tools.reliability.harness import Mosquitto, Subscriber, gaitstream, wait_for, write_config

TOPICS = Topics("ward3")


@pytest.fixture(scope="module")
def walk():
    return next(event for event in events_of(in_a_row([NORMAL])) if event.type == "walk")


class Post:
    """A daemon's delivery alone. No connection lasts its `resend_s`."""

    def __init__(self, folder, port):
        self.store = Store(folder, 365)
        self.connection_events = []
        self.sent = []
        self.wakeup = Wakeup()
        self.connection = Connection(
            MqttSettings(port=port), "test", self.connection_events.append, wakeup=self.wakeup
        )
        self.receipt = self.connection.enable_delivery_probe(TOPICS)
        self.relay = relays.OutboxRelay(self.store.outbox, self, TOPICS, 3600, probe=self.receipt)
        self.connection.start()

    @property
    def connected(self):
        return self.connection.connected

    def publish(self, topic, payload, **how):
        if topic != self.receipt.topic:
            self.sent.append(payload.partition('"id":"')[2].partition('"')[0])
        return self.connection.publish(topic, payload, **how)

    def run_until(self, condition):
        def turn():
            self.connection.poll(0.01)
            while self.connection_events:
                connection_events = self.connection_events.pop(0)
                self.relay.on_result(connection_events) if isinstance(
                    connection_events, PublishResult
                ) else self.relay.restart()
            self.relay.schedule()
            self.relay.send()
            return condition()

        wait_for(turn)

    def deliver(self, *events, receipted=True):
        """Returns the ids that were sent for it."""
        self.sent.clear()
        self.store.add(events, {})
        self.run_until(lambda: self.connected and not self.relay.depth)
        if receipted:
            self.run_until(lambda: events[-1].id in [held.id for held in self.receipt.last_accepted])
        return self.sent

    def lose_connection(self):
        self.connection._session.abort("broken by the test")

    def close(self):
        self.connection.stop()
        self.store.close()
        self.wakeup.close()


@pytest.fixture(autouse=True)
def no_back_off(monkeypatch):
    monkeypatch.setattr(connections, "MAX_RETRY_S", 0.05)


@contextmanager
def saving_broker(folder):
    settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/\nautosave_interval 0"
    with Mosquitto(folder, settings) as broker:
        yield broker


def test_only_what_the_broker_has_forgotten_is_sent_again(mosquitto, tmp_path, walk):
    one, two, three, four = (replace(walk, id=name) for name in "1234")
    with saving_broker(tmp_path) as broker:
        with closing(Post(tmp_path / "state", broker.port)) as post:
            assert post.deliver(one) == ["1"]
            broker.child.send_signal(signal.SIGUSR1)
            wait_for((tmp_path / "mosquitto.db").exists, "the broker to save")
            post.lose_connection()
            assert post.deliver(two) == ["2"]
        with closing(Post(tmp_path / "state", broker.port)) as post:  # as after a kill
            assert post.deliver(three) == ["3"]
            broker.kill()
            broker.start()
            post.run_until(lambda: not post.connected)
            assert post.deliver(four) == ["2", "3", "4"]


def test_a_daemon_that_was_killed_repeats_nothing_to_a_broker_that_was_not(broker, tmp_path):
    hall = {"name": "hall", "source": "replay", "files": [save(tmp_path / "walk.csv", in_a_row([NORMAL]))]}
    config = write_config(tmp_path / "d.toml", broker.port, [hall | {"speed": 0}], mqtt={"resend_s": 3600})
    with Subscriber(broker.port) as carer:
        with gaitstream("run", config):
            first = carer.wait("/walk")["id"]
            wait_for(
                lambda: any("-receipt/" in m.topic and first.encode() in m.payload for m in carer.messages)
            )
        with gaitstream("run", config):
            carer.wait("/walk", lambda walk: walk["id"] != first)
    assert [walk["id"] for walk in carer.json("/walk")].count(first) == 1


def test_another_databases_probe_excuses_nothing_and_a_clean_stop_leaves_none(broker, tmp_path, walk):
    with closing(Post(tmp_path / "old", broker.port)) as post:
        post.deliver(replace(walk, id="old"))
    with closing(Post(tmp_path / "new", broker.port)) as post:
        assert post.deliver(replace(walk, id="new")) == ["new"]
        post.relay.confirm_delivered(final=True)
        post.run_until(lambda: not post.receipt.last_accepted)
    with Subscriber(broker.port) as late:
        late.client.publish("end", "1")
        assert [message.topic for message in wait_for(lambda: late.messages)] == ["end"]


def test_without_probes_an_event_is_sent_three_times_at_most(mosquitto, tmp_path, walk, caplog):
    (tmp_path / "acl").write_text("topic readwrite gaitstream/#\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker,
        closing(Post(tmp_path / "state", broker.port)) as post,
    ):
        sent = []
        for name in "12345":
            sent.append("".join(post.deliver(replace(walk, id=name), receipted=False)))
            post.lose_connection()
    assert sent == ["1", "12", "123", "234", "345"]
    assert "ERROR" not in caplog.text


@pytest.mark.parametrize("fatal", ["subscribing", "writing"])
def test_probes_are_given_up_where_they_cost_the_connection(fatal):
    receipt = DeliveryProbe("t")
    asked = []
    for _ in range(MAX_FAILURES + 2):
        asked.append(receipt.begin())
        if asked[-1] and fatal == "writing":
            receipt.on_subscribed()
            receipt.encode([])
    assert asked == [True] * MAX_FAILURES + [False] * 2


@pytest.mark.parametrize(
    "payload", [b"", b"\xff", b"[[1]]", b'[["hall", "walk", 99999999999999999999, "x"]]']
)
def test_nonsense_is_no_probe(payload):
    receipt = DeliveryProbe("t")
    receipt.on_message(payload)
    assert receipt.last_accepted == []
    assert receipt.confirmed is False
