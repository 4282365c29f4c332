import json
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace

import pytest

from gaitstream import InputError
from gaitstream.daemon.gateway.outbox_relay import OutboxRelay
from gaitstream.mqtt.client.connection import PublishResult
from gaitstream.mqtt.topics import Topics
from gaitstream.store import database, outbox
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.store import Store
from tests.scenes import LIMP, events_of, in_a_row


@pytest.fixture(scope="module")
def event():
    walk, alert = events_of(in_a_row([LIMP] * 3))[-2:]
    return lambda name, room="hall": replace(alert if name.startswith("a") else walk, id=name, room=room)


class Post:
    """A store and its courier, with a broker and a clock that the test plays."""

    def __init__(self, folder, retention_days=365):
        self.now_s = 0.0
        self.connected = True
        self.sent = []
        self.unanswered = []
        self.store = Store(folder, retention_days, lambda: self.now_s)
        self.relay = OutboxRelay(self.store.outbox, self, Topics("ward3"), 10.0, lambda: self.now_s)

    def publish(self, topic, payload, qos):
        self.sent.append(json.loads(payload)["id"])
        self.unanswered.append(((1, len(self.sent)), topic))
        return self.unanswered[-1][0]

    def run(self, *events, refuse="nothing", after_s=0.0):
        """Add events and answer all that is then sent. Returns the ids sent."""
        self.now_s += after_s
        before = len(self.sent)
        if events:
            self.store.add(events, {"hall": events[-1].id})
        self.store.maintain()
        self.relay.schedule()
        self.relay.send()
        while self.unanswered:
            publish_id, topic = self.unanswered.pop(0)
            self.relay.on_result(
                PublishResult(publish_id, "Not authorized" if topic.endswith(refuse) else None)
            )
            self.relay.send()
        if self.connected:
            self.relay.confirm_delivered()
        self.store.maintain()
        return self.sent[before:]


def column(folder, query):
    with closing(sqlite3.connect(folder / FILE_NAME)) as opened:
        return [row[0] for row in opened.execute(query)]


def test_events_wait_over_a_restart_and_go_in_order(tmp_path, event):
    post = Post(tmp_path)
    post.connected = False
    assert post.run(event("w1"), event("a2"), event("w3")) == []
    assert post.relay.depth == 3
    post.store.close()
    post = Post(tmp_path)
    assert post.store.state_of("hall") == "w3"
    assert post.run(event("w4")) == ["w1", "a2", "w3", "w4"]
    assert post.relay.depth == 0


def test_what_a_broker_accepted_just_before_it_vanished_is_sent_again(tmp_path, event):
    post = Post(tmp_path)
    post.run(event("w1"))
    post.run(event("w2"), after_s=11)
    assert column(tmp_path, "SELECT seq FROM outbox") == [2]
    post.relay.restart()
    assert post.run() == ["w2"]


def test_a_refused_topic_keeps_its_events_and_blocks_no_other(tmp_path, event, caplog):
    post = Post(tmp_path)
    assert post.run(event("w1"), event("w2"), event("a3"), refuse="/walk") == ["w1", "a3"]
    assert post.run(refuse="/walk", after_s=60) == ["w1"]
    assert post.relay.depth == 2
    assert post.relay.refusals == {"gaitstream/ward3/hall/walk": "Not authorized"}
    assert caplog.text.count("refused gaitstream/ward3/hall/walk: Not authorized") == 1
    assert post.run(after_s=60) == ["w1", "w2"]
    assert post.relay.refusals == {}


def test_a_backlog_keeps_to_the_in_flight_limit_and_silence_is_retried(tmp_path, event):
    post = Post(tmp_path)
    post.store.add([event(f"w{n}", room=f"room {n % 30}") for n in range(90)], {})
    post.relay.schedule()
    post.relay.send()
    assert len(post.unanswered) == 16
    post.unanswered.clear()
    assert len(set(post.run(after_s=31) + post.run(after_s=6))) == 90


def test_a_backlog_that_waits_out_resend_s_takes_little_memory(tmp_path, event):
    post = Post(tmp_path)
    count = 2000
    post.store.add([event(f"w{n:035}") for n in range(count)], {})
    tracemalloc.start()
    try:
        assert len(post.run()) == count
        post.sent.clear()
        held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held_bytes < 60 * count
    assert len(column(tmp_path, "SELECT seq FROM outbox")) == count
    post.run(after_s=11)
    assert column(tmp_path, "SELECT seq FROM outbox") == []


def test_retention_deletes_old_history_but_never_the_undelivered(tmp_path, event):
    post = Post(tmp_path, retention_days=2)
    post.run(event("w1"), event("a2"), refuse="/alert")
    post.run(event("w3"), refuse="/alert", after_s=86_400)
    post.store.close()
    post = Post(tmp_path, retention_days=2)
    post.run(refuse="/alert")
    post.run(refuse="/alert", after_s=90_000)
    assert column(tmp_path, "SELECT id FROM events ORDER BY seq") == ["a2", "w3"]


def fill_disk(post, full=True):
    post.store.file._database._db.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")


def test_on_a_full_disk_alerts_flow_and_are_written_later(tmp_path, event, caplog):
    post = Post(tmp_path)
    post.run(event("w0"))
    fill_disk(post)
    names = [f"a{n}" for n in range(20)]
    assert post.run(*map(event, names)) == names
    assert "full" in post.store.fault
    assert "events are kept in memory and still published" in caplog.text
    assert post.run(after_s=20) == []
    fill_disk(post, False)
    assert post.run(after_s=5) == []
    assert post.store.fault is None
    assert post.relay.depth == 0
    assert column(tmp_path, "SELECT id FROM events ORDER BY seq") == ["w0", *names]
    assert column(tmp_path, "SELECT seq FROM outbox") == []


def test_with_neither_disk_nor_broker_walks_are_shed_before_alerts(tmp_path, event, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_UNWRITTEN", 10)
    post = Post(tmp_path)
    fill_disk(post)
    post.connected = False
    post.run(event("a0"), *(event(f"w{n}") for n in range(1, 15)))
    post.connected = True
    assert post.run() == ["a0", *(f"w{n}" for n in range(6, 15))]
    assert post.store.outbox.lost == 5


def test_a_folder_that_appears_late_is_taken_up_with_its_old_outbox(tmp_path, event):
    old = Post(tmp_path / "elsewhere")
    old.connected = False
    old.run(event("w0"))
    old.store.close()
    (tmp_path / "state").write_text("not a folder")
    post = Post(tmp_path / "state")
    assert post.run(event("a1")) == ["a1"]
    assert bool(post.store.fault) is True
    (tmp_path / "state").unlink()
    (tmp_path / "elsewhere").rename(tmp_path / "state")
    assert post.run(event("w2"), after_s=20) == ["w0", "a1", "w2"]
    assert post.store.fault is None


def test_a_damaged_file_is_kept_and_alerts_flow(tmp_path, event):
    for name in (FILE_NAME, "gaitstream.lock"):
        (tmp_path / name).write_bytes(b"not a database" * 999)
    post = Post(tmp_path)
    assert post.run(event("a1")) == ["a1"]
    assert post.store.fault is None
    assert column(tmp_path, "SELECT id FROM events") == ["a1"]
    assert (tmp_path / post.store.file.damaged_file).read_bytes() == b"not a database" * 999


def test_the_outbox_and_state_are_saved_from_a_partly_damaged_file(tmp_path, event):
    post = Post(tmp_path)
    post.connected = False
    post.run(event("w1"), event("a2"))
    post.store.close()
    (page,) = column(tmp_path, "SELECT rootpage FROM sqlite_master WHERE name = 'events_by_age'")
    with (tmp_path / FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    post = Post(tmp_path)
    assert post.run(event("a3")) == ["w1", "a2", "a3"]
    assert post.store.file.damaged_file == "damaged-1.sqlite"
    assert column(tmp_path, "SELECT state FROM rooms") == ["a3"]


def test_migrations_keep_the_events_and_a_newer_file_is_left_alone(tmp_path, event, monkeypatch):
    post = Post(tmp_path)
    post.run(event("w1"))
    post.store.close()
    with monkeypatch.context() as patch:
        patch.setattr(database, "MIGRATIONS", (*database.MIGRATIONS, ("CREATE TABLE later (x)",)))
        Store(tmp_path, 1).close()
    assert column(tmp_path, "PRAGMA user_version") == [len(database.MIGRATIONS) + 1]
    with pytest.raises(InputError, match="written by a newer gaitstream"):
        Store(tmp_path, 1)
    assert column(tmp_path, "SELECT id FROM events") == ["w1"]


def test_two_daemons_cannot_share_a_folder(tmp_path):
    with closing(Store(tmp_path, 1)), pytest.raises(InputError, match="another daemon is using"):
        Store(tmp_path, 1)


def test_events_that_could_not_be_read_are_not_taken_for_delivered(tmp_path, event, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    post = Post(tmp_path)
    post.connected = False
    post.run(event("a1"))
    post.connected = True
    with monkeypatch.context() as patch:
        patch.setattr(database.Database, "first_after", fail)
        patch.setattr(database.Database, "write", fail)
        assert post.run(event("a2")) + post.run(after_s=20) == ["a2"]
    assert post.run(after_s=20) == ["a1", "a2"]
