"""The order of sending and the waits after failures, on a made-up clock."""

import threading

import pytest

from gaitstream.notify.failures import status_cause
from gaitstream.notify.notification import Notification
from gaitstream.notify.sender import NotificationSender


class Desk:
    """One recipient's queue, and a service that answers by title: see `hanging` and `statuses`."""

    def __init__(self):
        self.queues = {"desk": []}
        self.now_s = 0.0
        self.statuses = {}
        self.hanging = set()
        self.release = threading.Event()
        self.tried = []
        self.told = []
        self.sender = NotificationSender(self, {"desk": self.send}, lambda: self.now_s)

    def remove(self, notification):
        self.queues["desk"] = [each for each in self.queues["desk"] if each is not notification]

    def send(self, title, _body, _severity):
        self.tried.append(title)
        if title in self.hanging:
            self.release.wait()
        if status := self.statuses.get(title, self.statuses.get("all")):
            return status_cause("it", status)
        self.told.append(title)
        return None

    def add(self, title, severity="critical", alert_id=None):
        queue = self.queues["desk"]
        names = {"recipient": "desk", "alert_id": alert_id or title, "resident": None}
        times = {"made_s": self.now_s, "number": len(queue)}
        queue.append(Notification(**names, **times, severity=severity, title=title, text=""))

    def wait(self, seconds):
        for _ in range(int(seconds * 4)):
            before = set(threading.enumerate())
            self.sender.tick()
            for thread in set(threading.enumerate()) - before:
                thread.join(0.1 if self.hanging else None)
            self.now_s += 0.25

    @property
    def fault(self):
        return self.sender.status()[0]["fault"]


@pytest.fixture
def desk():
    desk = Desk()
    yield desk
    desk.release.set()


@pytest.mark.parametrize(
    ("severity", "alert_id"), [("warning", "a"), ("critical", "a"), ("critical", "fall")]
)
@pytest.mark.parametrize("trouble", ["hangs", 503, 400])
def test_a_fall_waits_for_no_other_message(desk, severity, alert_id, trouble):
    if trouble == "hangs":
        desk.hanging.add("other")
    else:
        desk.statuses["other"] = trouble
    desk.add("other", severity, alert_id)
    desk.wait(20)
    desk.add("fall")
    desk.wait(0.25)
    assert desk.told == ["fall"]


def test_a_falls_messages_keep_their_order_and_one_that_was_passed_is_not_sent_after(desk):
    desk.add("fall")
    desk.add("still down", alert_id="fall")
    desk.wait(2)
    desk.statuses["up"] = 503
    desk.add("up", alert_id="fall")
    desk.wait(20)
    desk.add("down again", alert_id="fall")
    desk.statuses.clear()
    desk.wait(100)
    assert desk.told == ["fall", "still down", "down again"]


@pytest.mark.parametrize("outage_s", [10, 100, 170, 300])
def test_after_an_outage_a_fall_goes_before_the_backlog(desk, outage_s):
    desk.statuses["all"] = 503
    for number in range(5):
        desk.add(f"warning {number}", "warning")
    desk.wait(40)
    desk.add("fall")
    desk.wait(outage_s)
    desk.statuses.clear()
    desk.wait(65)
    assert desk.told[0] == "fall"
    assert len(desk.told) == 6


@pytest.mark.parametrize(("severity", "tries"), [("critical", 4), ("warning", 1)])
def test_a_refusal_is_shown_at_once_tried_rarely_and_not_lost(desk, severity, tries):
    desk.statuses["all"] = 403
    desk.add("message", severity)
    desk.wait(1)
    assert "status 403" in desk.fault
    desk.wait(280)
    assert len(desk.tried) == tries
    desk.statuses.clear()
    desk.wait(300)
    assert desk.told == ["message"]
    assert desk.fault is None


@pytest.mark.parametrize("status", [408, 429, 503])
def test_what_passes_is_tried_again_soon(desk, status):
    desk.statuses["all"] = status
    desk.add("fall")
    desk.wait(2)
    assert desk.fault is None
    desk.statuses.clear()
    desk.wait(3)
    assert desk.told == ["fall"]


def test_a_refused_fall_stays_shown_while_others_arrive(desk):
    desk.statuses["fall"] = 400
    desk.add("fall")
    desk.add("warning", "warning")
    desk.wait(2)
    assert desk.told == ["warning"]
    assert "status 400" in desk.fault
