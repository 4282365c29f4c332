"""Who is told and when, in a simulated site on made-up clocks."""

import sqlite3
import threading
from contextlib import closing

import pytest

from gaitstream.notify import recipient_queue
from gaitstream.notify.sender import NotificationSender
from gaitstream.store import erase_requests
from gaitstream.store.backup import copy_database, restore
from gaitstream.store.data_folder import FILE_NAME
from tools.reliability.simulated_site import START_UNIX_S, TALL_M, Place, SimulatedSite, acted, walking

assert START_UNIX_S % 86_400 == 8 * 3600


class Ward(SimulatedSite):
    def __init__(self, folder, **recipients):
        self.told = {name: [] for name in recipients}
        self.broken = set()
        self.gate = threading.Event()
        self.gate.set()
        self.hall = Place("hall", ["Ada"])
        self.den = Place("den", None)
        notify = [{"name": name, "url": "unused://", **more} for name, more in recipients.items()]
        super().__init__(
            folder, [self.hall, self.den], notify=notify, falls={"stay_down_s": 30, "remind_s": 40}
        )

    def start(self):
        def sender(name):
            def send(title, body, _severity):
                self.gate.wait()
                if name in self.broken or title in self.broken:
                    return "it is broken"
                self.told[name].append((title, body))
                return None

            return send

        self.post = None
        super().start()
        self.post = NotificationSender(
            self.site.escalations, {name: sender(name) for name in self.told}, lambda: self.now_s
        )

    def _publish(self):
        super()._publish()
        if self.post:
            self.post.tick()
            if self.gate.is_set():
                self.post.stop()

    def falls(self, place=None, stays=False):
        self.play(place or self.hall, acted("falling"))
        (place or self.hall).down = stays

    def limps(self):
        for _ in range(3):
            self.play(self.hall, walking(TALL_M, "limp"))

    def again(self, after_s=0):
        self.stop(killed=True)
        self.now_s = self.now_s + after_s
        self.unix_s = self.unix_s + after_s
        self.start()
        self.wait(1)

    def titles(self, name):
        return [title for title, _ in self.told[name]]


def test_the_escalation_goes_on_until_someone_answers(tmp_path):
    ward = Ward(tmp_path, desk={"follow_up": True}, sister={"after_s": 10}, son={"after_s": 25})
    ward.falls()
    ward.wait(7)
    assert [ward.titles(name) for name in ward.told] == [["Fall: hall"], [], []]
    ward.wait(4)
    assert (
        "Nobody has acknowledged this for 10 seconds.\nhome, hall, Fri 15 Jan 08:00"
        in ward.told["sister"][0][1]
    )
    ward.acknowledge("hall")
    ward.wait(30)
    assert [len(told) for told in ward.told.values()] == [2, 1, 0]
    assert ward.told["desk"][1][1].startswith(
        "Night desk has acknowledged this: Someone in hall may have fallen"
    )
    assert ward.site.store.notifications == {}


def test_a_worse_alert_does_not_restart_the_wait_and_a_reminder_does(tmp_path):
    ward = Ward(tmp_path, desk={}, sister={"after_s": 35}, doctor={"min_severity": "emergency"})
    ward.falls(stays=True)
    ward.wait(36)
    emergency = "Emergency, still down: hall"
    assert [ward.titles(name) for name in ward.told] == [["Fall: hall", emergency], [emergency], [emergency]]
    ward.acknowledge("hall")
    ward.wait(45)
    assert [len(told) for told in ward.told.values()] == [3, 1, 2]


def test_a_fall_that_nobody_answers_is_passed_on_although_they_got_up(tmp_path):
    ward = Ward(tmp_path, son={"after_s": 15, "min_severity": "critical"})
    ward.play(ward.hall, [*acted("falling"), *acted("rising")])
    ward.wait(15)
    assert ward.titles("son") == ["Up after a fall: hall"]


def test_kinds_rooms_and_hours(tmp_path):
    ward = Ward(
        tmp_path,
        falls={"kinds": ["fall"]},
        den={"rooms": ["den"]},
        grave={"min_severity": "critical"},
        late={"hours": "09:00-02:00"},
    )
    ward.limps()
    ward.falls(ward.den)
    ward.acknowledge("den")
    assert [ward.titles(name) for name in ward.told] == [["Fall: den"]] * 3 + [[]]
    ward.unix_s += 3600
    ward.wait(1)
    assert ward.titles("late") == ["Unusual walking: hall"]


def test_kills_neither_lose_nor_repeat_and_downtime_counts(tmp_path):
    ward = Ward(tmp_path, desk={}, down={}, son={"after_s": 600})
    ward.broken.add("down")
    ward.limps()
    ward.wait(1)
    ward.again()
    ward.broken.clear()
    assert [len(told) for told in ward.told.values()] == [1, 0, 0]
    ward.again(after_s=600)
    ward.again()
    assert [len(told) for told in ward.told.values()] == [1, 1, 1]


def test_a_kill_right_after_the_alert_is_stored_loses_no_notification(tmp_path):
    ward = Ward(tmp_path, desk={})
    ward.post = None
    ward.site.store.maintain = lambda: None
    ward.falls()
    ward.acknowledge("hall")
    ward.again()
    assert "This comes late" in ward.told["desk"][0][1]


def test_a_failing_recipient_is_shown_retried_and_holds_up_nobody(tmp_path):
    ward = Ward(tmp_path, down={}, desk={}, son={"after_s": 2})
    ward.broken |= {"down", "son"}
    ward.falls()
    ward.wait(10)
    assert ward.post.status()[:2] == [
        {"name": "down", "waiting": 1, "fault": "it is broken"},
        {"name": "desk", "waiting": 0, "fault": None},
    ]
    ward.acknowledge("hall")
    ward.broken.clear()
    ward.wait(20)
    assert [len(told) for told in ward.told.values()] == [1, 1, 0]  # the son is not woken for nothing
    assert [each["fault"] for each in ward.post.status()] == [None, None, "it is broken"]


def test_a_refused_notification_holds_up_no_other(tmp_path):
    ward = Ward(tmp_path, desk={})
    ward.broken.add("Fall: den")
    ward.falls(ward.den)
    ward.limps()
    assert ward.titles("desk") == ["Unusual walking: hall"]


def test_a_call_that_hangs_is_given_up_and_made_again(tmp_path):
    ward = Ward(tmp_path, desk={})
    ward.gate.clear()
    ward.limps()
    hanging = ward.post._routes["desk"].in_flight
    ward.wait(65)
    assert ward.post._routes["desk"].in_flight not in (None, hanging)
    ward.gate.set()


@pytest.mark.parametrize("disk", ["full", "away"])
def test_people_are_told_without_a_disk_and_not_again_when_it_is_back(tmp_path, disk):
    ward = Ward(tmp_path, desk={})
    ward.stop()
    ward.set_disk(disk)
    ward.start()
    ward.falls()
    assert ward.titles("desk") == ["Fall: hall"]
    ward.set_disk("fine")
    ward.wait(4)
    ward.again()
    assert ward.titles("desk") == ["Fall: hall"]
    assert len(ward.open_alerts("hall", "fall")) == 1


def test_a_database_that_opens_late_ages_no_escalation_and_no_notification(tmp_path):
    ward = Ward(tmp_path, desk={}, backup={"after_s": 3600})
    ward.stop()
    with closing(sqlite3.connect(ward.data_dir / FILE_NAME)) as database, database:
        database.execute("INSERT OR REPLACE INTO clock VALUES (1, 30 * 86400, 1000)")
    ward.set_disk("away")
    ward.start()
    ward.broken.add("desk")
    ward.falls()
    ward.falls(ward.den)
    ward.set_disk("fine")
    ward.wait(4)
    ward.broken.clear()
    ward.again()
    ward.wait(2)
    assert ward.titles("desk")[:2] == ["Fall: hall", "Fall: den"]
    assert ward.titles("backup") == []


def test_restoring_a_backup_sends_what_waits_and_not_what_was_sent(tmp_path):
    ward = Ward(tmp_path, desk={})
    ward.broken.add("desk")
    ward.falls()
    copy_database(ward.data_dir / FILE_NAME, tmp_path / "backup")
    ward.broken = {"Fall: den"}
    ward.wait(3)
    ward.falls(ward.den)
    ward.stop()
    restore(ward.config, tmp_path / "backup")
    ward.broken.clear()
    ward.start()
    ward.wait(2)
    assert ward.titles("desk") == ["Fall: hall", "Fall: den"]


def test_erasing_a_resident_takes_their_waiting_notifications(tmp_path):
    ward = Ward(tmp_path, desk={})
    ward.broken.add("desk")
    ward.live_a_day(ward.hall, [TALL_M], walks=4)
    ward.limps()
    assert [notification.resident for notification in ward.site.escalations.queues["desk"]] == ["Ada"]
    erase_requests.write_request(ward.data_dir, "Ada")
    ward.wait(5)
    with closing(sqlite3.connect(ward.data_dir / FILE_NAME)) as database:
        ((key, payload),) = database.execute("SELECT * FROM notifications")
    assert key == "budget/desk"
    assert "Ada" not in payload
    assert ward.post.status()[0]["waiting"] == 0


def test_a_full_outbox_gives_up_the_least_grave_first(tmp_path, monkeypatch):
    monkeypatch.setattr(recipient_queue, "MAX_QUEUED", 2)
    ward = Ward(tmp_path, desk={})
    ward.broken.add("desk")
    ward.falls(ward.den)
    ward.acknowledge("den")
    ward.limps()
    ward.falls()
    assert [notification.title for notification in ward.site.escalations.queues["desk"]] == [
        "Fall: den",
        "Fall: hall",
    ]
