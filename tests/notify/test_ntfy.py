"""Priorities and the Acknowledge button, against a real ntfy server."""

import json
import re
from contextlib import contextmanager

import pytest
import requests

from gaitstream.config.notify import Recipient
from gaitstream.notify import reply_listener
from gaitstream.notify.channel import Channel
from gaitstream.notify.failures import Refusal
from gaitstream.notify.reply_listener import ReplyListener
from gaitstream.notify.retries import BackOff
from tests.notify.servers import SECRET, Web
from tests.notify.test_sending import HOSTILE, configured
from tests.scenes import command
from tools.reliability.harness import Ntfy, Subscriber, gaitstream, stored_events, wait_for

pytestmark = pytest.mark.usefixtures("ntfy_installed")

TOKEN = "a-token-of-22-letters_"


@pytest.fixture
def ntfy(tmp_path):
    with Ntfy(tmp_path) as server:
        yield server


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(reply_listener, "AFTER_OUTAGE", BackOff(0.02, 0.1))


def url_of(server, login="", options=""):
    return f"ntfy://{login}{server.host}/ward?mode=private{options}"


def channel_of(url):
    return Channel("notify[0]", Recipient(url=url, acknowledge=True))


def messages(server, login=None):
    answer = requests.get(f"http://{server.host}/ward/json?poll=1", auth=login)
    answer.raise_for_status()
    return [json.loads(line) for line in answer.content.splitlines()]


def press(message, **changes):
    """Do what a phone does for the message's button."""
    (action,) = message["actions"]
    action = action | changes
    assert action["action"] == "http"
    return requests.request(
        action["method"], action["url"], data=action["body"], headers=action.get("headers")
    )


@contextmanager
def listening(url):
    listener = ReplyListener("Ann", channel_of(url).reply_topic)
    listener.start()
    try:
        yield listener
    finally:
        listener.stop()


def tokens_until(listener, last):
    tokens = []
    wait_for(lambda: tokens.extend(listener.take_tokens()) or last in tokens, "a token")
    return tokens


def acknowledgers(config):
    events = stored_events(config)
    return [each["evidence"]["acknowledged_by"] for each in events if each.get("state") == "acknowledged"]


def test_a_tap_acknowledges_a_fall_in_the_recipients_name(tmp_path, broker, ntfy):
    entry = {"name": "Ann", "url": url_of(ntfy, options="&priority=max"), "acknowledge": True}
    config = configured(tmp_path, broker.port, entry)
    with Subscriber(broker.port) as carer, gaitstream("run", config) as daemon:
        message = wait_for(lambda: messages(ntfy))[0]
        assert message["priority"] == 5
        token = message["actions"][0]["body"]
        for body in TOKEN, token[:-1], token, token:
            assert press(message, body=body).ok
        answered = carer.wait("/alert", lambda alert: alert["state"] == "acknowledged")
        assert answered["evidence"]["acknowledged_by"] == "Ann"
        assert daemon.stop() == 0
    assert acknowledgers(config) == ["Ann"]
    assert token not in daemon.log
    assert not any(token.encode() in each.payload for each in carer.messages)


def test_with_logins_a_denied_button_is_shown_and_a_tap_counts_after_a_kill(tmp_path, broker):
    with Ntfy(tmp_path, logins=True) as ntfy, Subscriber(broker.port) as carer:
        ntfy.manage("user", "add", "monitor", password=SECRET)
        ntfy.manage("access", "monitor", "ward*", "read-write")
        entry = {"name": "Ann", "url": url_of(ntfy, f"monitor:{SECRET}@"), "acknowledge": True}
        config = configured(tmp_path, broker.port, entry)
        with gaitstream("run", config) as daemon:
            message = wait_for(lambda: messages(ntfy, ("monitor", SECRET)))[0]
            stats = carer.wait("/stats", lambda stats: stats["notify"][0]["fault"])
        assert "does not let everyone write" in stats["notify"][0]["fault"]
        assert "Ann cannot acknowledge by the button" in daemon.log
        assert "headers" not in message["actions"][0]
        assert SECRET not in json.dumps(message) + daemon.log
        assert press(message).status_code == 403
        ntfy.manage("access", "everyone", "ward-ack", "write-only")
        assert press(message).ok
        (tmp_path / "f.csv").write_text("".join((tmp_path / "f.csv").read_text().splitlines(True)[:20]))
        with gaitstream("run", config):
            answered = carer.wait("/alert", lambda alert: alert["state"] != "raised")
        assert answered["evidence"]["acknowledged_by"] == "Ann"


def test_the_access_that_a_button_needs_is_checked_without_using_the_quota(tmp_path):
    with Ntfy(tmp_path, "--visitor-message-daily-limit=1", logins=True) as ntfy:
        ntfy.manage("user", "add", "monitor", password=SECRET)
        ntfy.manage("access", "monitor", "ward", "write-only")
        login = re.search(r"tk_\w+", ntfy.manage("token", "add", "monitor"))[0]
        channel = channel_of(url_of(ntfy, f"{login}@"))
        assert "does not let the URL's login read" in channel.reply_topic.check()
        ntfy.manage("access", "monitor", "ward-ack", "read-only")
        assert "does not let everyone write" in channel.reply_topic.check()
        ntfy.manage("access", "everyone", "ward-ack", "write-only")
        assert channel.reply_topic.check() is None
        assert channel.send("Fall", "text", "critical") is None
        cause = channel.send("Fall", "text", "critical")
    assert "429: too many messages" in cause
    assert not isinstance(cause, Refusal)


@pytest.mark.parametrize(
    ("option", "priorities"),
    [
        ("max", [5, 5, 3, 3]),
        ("urgent", [5, 5, 3, 3]),
        ("4", [4, 4, 3, 3]),
        ("low", [2, 2, 1, 1]),
        ("", [3, 3, 2, 2]),
    ],
)
def test_severity_sets_the_priority(ntfy, option, priorities):
    channel = channel_of(url_of(ntfy, options=f"&priority={option}"))
    for severity in "emergency", "critical", "warning", "info":
        assert channel.send(f"Fall: {HOSTILE}", "text", severity) is None
    arrived = messages(ntfy)
    assert [each.get("priority", 3) for each in arrived] == priorities
    assert {each["title"] for each in arrived} == {f"Fall: {HOSTILE}"}
    assert not any("actions" in each for each in arrived)


def test_the_listener_shows_an_outage_and_goes_on_where_it_was(ntfy):
    replies = f"http://{ntfy.host}/ward-ack"
    with listening(url_of(ntfy)) as listener:
        for body in b"x" * 4000, b"{", b"", "\u00e9".encode() * 20, TOKEN:
            assert requests.post(replies, data=body).ok
        assert set(tokens_until(listener, TOKEN)) <= {TOKEN, "triggered"}  # ntfy's word for an empty message
        ntfy.stop()
        wait_for(lambda: listener.fault == "the server cannot be reached")
        ntfy.start()
        requests.post(replies, data="another-token")
        assert set(tokens_until(listener, "another-token")) == {"another-token"}  # ntfy may send it twice
        wait_for(lambda: listener.fault is None)


def test_no_stream_stops_the_listener_or_loses_a_tap():
    def line(message):
        return json.dumps({"event": "message", "id": "&", "message": message}).encode()

    flood = [line(f"forged-{number:04}") for number in range(1000)]
    junk = [line("x" * 500_000), b"[" * 4000, b"\xff", b"7", line(None), line([TOKEN])]
    with Web() as web:
        web.body = b"<html>Log in to this network</html>\n"
        with listening(url_of(web)) as listener:
            wait_for(lambda: listener.fault == "the server does not answer as ntfy does")
            web.body = b"\n".join([b'{"event": "open"}', *junk, *flood, line(TOKEN), b""])
            assert tokens_until(listener, TOKEN).index(TOKEN) == len(flood)


def test_the_longest_topic_has_a_reply_topic(ntfy):
    channel = channel_of(f"ntfy://{ntfy.host}/{'a' * 64}?mode=private")
    assert channel.reply_topic.check() is None


def test_doctor_checks_the_button_and_the_priority(tmp_path, broker, ntfy):
    with Web() as web:
        entries = (
            {"name": "Ann", "url": url_of(ntfy, options="&priority=loud"), "acknowledge": True},
            {"name": "Bo", "url": web.url("bo"), "acknowledge": True},
        )
        result = command("doctor", "--notify", "--config", configured(tmp_path, broker.port, *entries))
    assert "FAIL  notify Ann: its priority is none of" in result.stdout
    assert "ok    notify Ann's button" in result.stdout
    assert "FAIL  notify Bo: notify[1].acknowledge: only ntfy has the button" in result.stdout
    assert [each["title"] for each in messages(ntfy)] == ["Test"]


@pytest.mark.parametrize("room", ["Bed 12, ", "Спальня, ", "🛏 ", '"\n'])
def test_a_text_that_the_server_would_refuse_for_its_length_is_cut(ntfy, room):
    text = "Still not monitored: " + room * 2000
    assert channel_of(url_of(ntfy)).send("🛏" * 200, text, "warning", TOKEN) is None
    (arrived,) = messages(ntfy)
    assert arrived["message"].endswith("...")
    assert arrived["message"].startswith(text[:500])
