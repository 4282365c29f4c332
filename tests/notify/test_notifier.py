"""What the daemon's notifier adds to the sender and the listeners."""

import pytest

from gaitstream.daemon.notifier import Notifier
from gaitstream.notify.channel import Channel
from gaitstream.notify.reply_listener import ReplyListener
from tests.notify.servers import Web
from tools.reliability.simulated_site import Place, SimulatedSite, acted


def test_a_tap_that_is_read_before_the_database_opens_counts(tmp_path, monkeypatch):
    taps = []
    monkeypatch.setattr(ReplyListener, "start", lambda _: None)
    monkeypatch.setattr(ReplyListener, "take_tokens", lambda _: [taps.pop() for _ in list(taps)])
    with Web() as web:
        entry = {"name": "Ann", "url": f"ntfy://{web.host}/ward?mode=private", "acknowledge": True}
        hall = Place("hall", ["Ada"])
        site = SimulatedSite(tmp_path, [hall], notify=[entry])
        site.play(hall, acted("falling"))
        taps.append(site.site.escalations.queues["Ann"][0].token)
        site.stop()
        site.set_disk("away")
        site.start()
        notifier = Notifier(site.config)
        notifier.start(site.site)
        notifier.tick(connected=True)
        site.set_disk("fine")
        for _ in range(40):
            site.wait(0.25)
            notifier.tick(connected=True)
        notifier.stop()
        site.stop()
    answers = [each for each in site.said if each.get("state") == "acknowledged"]
    assert [each["evidence"]["acknowledged_by"] for each in answers] == ["Ann"]


@pytest.mark.parametrize(("url", "tries"), [("pover://user@token", 2), ("json://home.test", 4)])
def test_pushover_is_given_the_five_seconds_that_it_asks_for(tmp_path, monkeypatch, url, tries):
    calls = []
    monkeypatch.setattr(Channel, "send", lambda *arguments: calls.append(arguments) or "it is down")
    hall = Place("hall", ["Ada"])
    site = SimulatedSite(tmp_path, [hall], notify=[{"url": url}])
    site.play(hall, acted("falling"))
    notifier = Notifier(site.config)
    notifier.start(site.site)
    for _ in range(36):
        notifier.tick(connected=True)
        notifier.stop()  # which waits for the call
        site.now_s += 0.25
    site.stop()
    assert len(calls) == tries
