"""The installed daemon and Apprise, against an HTTP and an SMTP server."""

import json
import subprocess
import sys

import pytest

from gaitstream import Config, InputError
from gaitstream.mqtt.broker.embedded import free_port
from gaitstream.notify.heartbeat import heartbeat_url, ping
from tests.notify.servers import SECRET, Mail, Web
from tests.scenes import command, fall, save
from tools.reliability.harness import Subscriber, gaitstream, wait_for, write_config

HOSTILE = "<b>Zoë's *room* [a](b) &amp; :smile: {x}"


@pytest.fixture
def web():
    with Web() as server:
        yield server


def configured(tmp_path, port, *notify, room="Room 2", **more):
    rooms = [{"name": room, "source": "replay", "files": [save(tmp_path / "f.csv", fall()).name], "speed": 0}]
    path = write_config(tmp_path / "d.toml", port, rooms, stats_every_s=0.2, **more)
    with path.open("a", encoding="utf-8") as file:
        for entry in notify:
            file.write(
                "[[notify]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in entry.items())
            )
    return path


def test_a_fall_reaches_a_webhook_and_a_mailbox_as_text(tmp_path, broker, web):
    (tmp_path / "url.txt").write_text(web.url("desk") + "\r\n", encoding="utf-16")
    with Mail() as mail:
        entries = {"url_file": "url.txt"}, {"url_env": "MAIL"}, {"url": web.url("son"), "after_s": 1}
        config = configured(tmp_path, broker.port, *entries, room=HOSTILE)
        with gaitstream("run", config, {"MAIL": mail.url}) as daemon:
            wait_for(lambda: mail.messages and web.taken("desk") and web.taken("son"), "three notifications")
            assert daemon.stop() == 0
    (hook,) = web.taken("desk")
    (notification,) = mail.messages
    assert hook["title"].startswith("Fall")
    assert hook["type"] == "failure"
    assert notification["subject"] == hook["title"]
    assert hook["message"].startswith(f"Someone in {HOSTILE} may have fallen")
    assert all(
        "<b>" not in part.get_content()
        for part in notification.walk()
        if part.get_content_type() == "text/html"
    )
    assert HOSTILE in notification.get_body(("plain",)).get_content()
    assert SECRET not in daemon.log


def test_a_failure_is_shown_holds_up_nothing_and_outlasts_a_kill(tmp_path, broker, web):
    web.status = 503
    with Web() as hung, Subscriber(broker.port) as carer:
        hung.open.clear()
        entries = {"name": "Desk", "url": web.url("desk")}, {"url": hung.url("x") + "?rto=600"}
        config = configured(tmp_path, broker.port, *entries)
        with gaitstream("run", config) as daemon:
            stats = carer.wait("/stats", lambda stats: stats["notify"][0]["fault"])
            assert stats["notify"][0] == {
                "name": "Desk",
                "waiting": 1,
                "fault": "the service answered with status 503",
            }
            carer.client.publish("gaitstream/ward3/Room 2/ack", '{"alert_id": "all"}', 1)
            carer.wait("/alert", lambda alert: alert["state"] == "cleared")
            daemon.kill()
            assert "Desk could not be told" in daemon.log
            assert SECRET not in daemon.log
        web.status = 200
        (tmp_path / "f.csv").write_text("".join((tmp_path / "f.csv").read_text().splitlines(True)[:20]))
        with gaitstream("run", config) as daemon:
            assert wait_for(lambda: web.taken("desk"))[0]["title"] == "Fall: Room 2"
            assert daemon.stop() == 0  # with a call that still hangs
    stored = b"".join(path.read_bytes() for path in (tmp_path / "d-state").glob("*.sqlite*"))
    assert SECRET.encode() not in stored + b"".join(message.payload for message in carer.messages)


def test_the_heartbeat_stops_with_the_broker_and_with_a_sensor(tmp_path, broker, web):
    rooms = [{"name": "hall", "source": "simulator"}]
    beat = {"heartbeat_url_env": "BEAT", "heartbeat_every_s": 0.5, "stats_every_s": 0.2}
    config = tmp_path / "d.toml"
    environment = {"BEAT": f"http://{web.host}/beat/{SECRET}"}
    with gaitstream("run", write_config(config, broker.port, rooms, **beat), environment) as daemon:
        wait_for(lambda: len(web.taken("beat")) >= 2, "two beats")
        web.status = 404
        with Subscriber(broker.port) as carer:
            stats = carer.wait("/stats", lambda stats: stats["heartbeat"]["fault"])
        assert stats["heartbeat"] == {"fault": "it answered with status 404"}
        broker.kill()
        wait_for(lambda: "no heartbeat is sent while the broker is out of reach" in daemon.log)
        assert SECRET not in daemon.log
    broker.start()
    web.calls.clear()
    rooms.append({"name": "den", "source": "network", "offline_after_s": 1})
    with (
        Subscriber(broker.port) as carer,
        gaitstream("run", write_config(config, broker.port, rooms, **beat), environment),
    ):
        carer.wait("/den/alert")
    assert web.calls == []


def test_doctor_sends_a_test_only_when_asked(tmp_path, broker, web):
    entries = {"name": "Desk", "url": web.url("desk")}, {"url": f"json://127.0.0.1:{free_port()}/{SECRET}"}
    config = configured(tmp_path, broker.port, *entries, heartbeat_url=f"http://{web.host}/beat")
    untried = command("doctor", "--config", config).stdout
    assert f"ok    notify Desk: its address can be read, and leads to {web.host};" in untried
    assert SECRET not in untried
    assert web.calls == []
    result = command("doctor", "--config", config, "--notify")
    assert web.taken("desk")[0]["title"] == "Test"
    assert len(web.taken("beat")) == 1
    assert result.returncode == 1
    assert "FAIL  notify recipient 2: the service cannot be reached" in result.stdout
    assert SECRET not in result.stdout + result.stderr


def test_a_rehearsal_tells_nobody(tmp_path, broker, web):
    entries = {"url": web.url("desk")}, {"url": f"ntfy://{web.host}/ward?mode=private", "acknowledge": True}
    config = configured(tmp_path, broker.port, *entries, heartbeat_url=f"http://{web.host}/")
    result = command("replay", "--json", "--publish", "--config", config, tmp_path / "f.csv")
    assert '"kind":"fall"' in result.stdout, result.stderr
    assert web.calls == [], result.stderr


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"url": f"nothing://{SECRET}"}, "notify[0]: its URL is not one that Apprise knows"),
        ({"url": f"json://127.0.0.1/a json://127.0.0.1/{SECRET}"}, "notify[0]: its URL is not one"),
        ({"url": f"json://127.0.0.1/{SECRET}", "acknowledge": True}, "notify[0].acknowledge: only ntfy has"),
        ({"url_env": f"json://{SECRET}"}, "notify[0].url_env: no environment variable"),
        ({"url_file": f"json://{SECRET}"}, "notify[0].url_file: No such file"),
        ({"url": SECRET, "url_env": "A"}, "notify[0]: give one of url, url_file and url_env"),
        ({"url": SECRET, "rooms": ["Room 3"]}, "none is named 'Room 3'; did you mean Room 2?"),
        ({"url": SECRET, "hours": "9pm-6am"}, "notify[0].hours: should be two different times"),
    ],
)
def test_a_bad_entry_is_refused_at_the_start_without_its_secret(tmp_path, entry, cause):
    result = command("run", "--config", configured(tmp_path, free_port(), entry))
    assert result.returncode == 2, result.stderr
    assert cause in result.stderr, result.stderr
    assert SECRET not in result.stderr, result.stderr


@pytest.mark.parametrize("url", ["", "file:///tmp/x", "http://", "http://127.0.0.1:x/", "example.test/a"])
def test_a_heartbeat_needs_an_http_address(url):
    with pytest.raises(InputError, match="heartbeat_url: should be one address"):
        heartbeat_url(Config(heartbeat_url=url))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"OK", None),
        (b'{"ok":true}' + b" " * 100_000, None),
        (b"OK (not found)", "it knows no such check"),
        (b'{"ok":false,"msg":"Monitor not found"}', "it did not count the call"),
    ],
    ids=["ok", "long", "unknown check", "unknown monitor"],
)
def test_a_heartbeat_that_was_not_counted_fails(web, body, cause):
    web.body = body
    assert ping(f"http://{web.host}/beat") == cause


def test_apprise_is_not_imported_unless_it_is_configured():
    code = """
import sys
from gaitstream import Config
from gaitstream.daemon.main_loop import Notifier
Notifier(Config())
sys.exit("apprise" in sys.modules or "requests" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
