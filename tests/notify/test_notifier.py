"""What the daemon's notifier adds to the sender and the listeners."""

from gaitstream.daemon.notifier import Notifier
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
