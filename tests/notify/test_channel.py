"""One message through Apprise: whether it arrived, why not, and in what form."""

import json
import threading

import pytest
import requests

from gaitstream.config.notify import Recipient
from gaitstream.mqtt.broker.embedded import free_port
from gaitstream.notify.channel import Channel
from gaitstream.notify.failures import Refusal
from tests.notify.servers import SECRET, Mail, Web
from tests.notify.test_sending import HOSTILE


@pytest.fixture
def web():
    with Web() as server:
        yield server


def send(url, title="Fall", severity="critical"):
    return Channel("notify[0]", Recipient(url=url)).send(title, "text", severity)


@pytest.mark.parametrize("status", [301, 302, 303])
@pytest.mark.parametrize("options", ["", "?redirect=yes"])
def test_a_redirect_that_drops_the_message_is_a_refusal(web, status, options):
    web.moved = {"/old": (status, "/new")}
    cause = send(f"json://{web.host}/old{options}")
    assert isinstance(cause, Refusal)
    assert f"status {status}: a redirect" in cause
    assert web.taken("new") == []


def test_a_redirect_that_keeps_the_message_is_followed(web):
    web.moved = {"/old": (308, "/new"), "/older": (307, "/login"), "/login": (302, "/form")}
    assert send(f"json://{web.host}/old") is None
    assert "status 308" in send(f"json://{web.host}/old?redirect=no")
    assert "status 302" in send(f"json://{web.host}/older")
    assert [hook["title"] for hook in web.taken("new")] == ["Fall"]


def test_a_slow_server_is_waited_for(web):
    web.open.clear()
    assert send(web.url("a") + "?rto=0.05") == "the service did not answer in time"
    threading.Timer(4.3, web.open.set).start()  # just past Apprise's own limit
    assert send(web.url("b")) is None


@pytest.mark.parametrize("scheme", ["json", "ntfy", "gotify"])
@pytest.mark.parametrize("status", [400, 401, 404, 408, 429, 500, 503])
def test_the_status_is_the_cause_whatever_the_answer_says(web, scheme, status):
    web.status = status
    web.body = json.dumps({"code": status * 100 + 1, "error": f"connection error=418 {SECRET}"}).encode()
    cause = send(f"{scheme}://{web.host}/{SECRET}?optional=yes")
    assert cause.startswith(f"the service answered with status {status}")
    assert isinstance(cause, Refusal) == (status in (400, 401, 404))
    assert SECRET not in cause


def test_a_server_without_tls_is_not_called_unreachable(web):
    assert send(f"jsons://{web.host}/a") == "the service did not complete TLS"


def test_a_mail_server_gives_its_cause():
    with Mail() as mail:
        assert "does not offer the TLS" in send(mail.url + "&mode=starttls")
        for code, is_refusal in (550, True), (451, False):
            mail.answer = f"{code} {SECRET}"
            cause = send(mail.url)
            assert cause == f"the service did not take it (SMTP {code})"
            assert isinstance(cause, Refusal) == is_refusal


def test_a_title_is_one_line_of_text(web):
    title = f"Fall: Mum's\nroom {HOSTILE}"
    with Mail() as mail:
        assert send(mail.url, title) is None
    assert send(web.url("a"), f"{title} @everyone \ud800") is None
    assert mail.messages[0]["subject"] == f"Fall: Mum's room {HOSTILE}"
    assert web.taken("a")[0]["title"] == f"Fall: Mum's room {HOSTILE} @\u2060everyone ?"


@pytest.fixture
def posted(monkeypatch):
    """What is posted to services that have a fixed server. It goes no further."""
    bodies = []

    def answer(_session, request, **_):
        bodies.append(request.body if isinstance(request.body, str) else request.body.decode())
        response = requests.Response()
        response.status_code = 200
        response._content = b'{"ok": true}'
        return response

    monkeypatch.setattr(requests.Session, "send", answer)
    return bodies


@pytest.mark.parametrize("url", [f"discord://{'1' * 18}/{'a' * 64}", f"tgram://123456789:{'a' * 35}/1234"])
def test_a_title_is_no_markup_in_a_chat(posted, url):
    assert send(url, "Fall: Mum's bed_2 <u>x</u>") is None
    assert "Mum" in posted[0]
    assert "bed_2" in posted[0]
    assert "<u>" not in posted[0]


def test_pushover_repeats_only_a_fall(posted):
    for severity in "emergency", "critical", "warning", "info":
        assert send("pover://user@token?priority=emergency&interval=30&expire=600", severity=severity) is None
    assert ["priority=2" in body and "retry=30" in body for body in posted] == [True, True, False, False]
    assert all("priority=0" in body for body in posted[2:])


@pytest.mark.parametrize("form", ["html", "markdown"])
def test_names_stay_text_in_other_formats(web, form):
    channel = Channel("notify[0]", Recipient(url=f"{web.url('a')}?format={form}"))
    assert channel.send("Fall", f"{HOSTILE} @everyone \ud800", "critical") is None
    message = web.taken("a")[0]["message"]
    assert message.startswith("&lt;b&gt;" if form == "html" else r"\<b\>Zoë's \*room\* \[a\]")
    assert "@everyone" not in message
    assert ":smile:" in message


def test_a_service_that_is_down_is_named_without_its_address():
    channel = Channel("notify[0]", Recipient(url=f"json://127.0.0.1:{free_port()}/{SECRET}"))
    assert channel.send("Fall", "text", "critical") == "the service cannot be reached"


@pytest.mark.parametrize(("option", "lengths"), [("", [32_768]), ("?overflow=split", [32_768, 7232])])
def test_a_text_over_a_services_limit_is_cut_unless_the_url_has_it_split(web, option, lengths):
    channel = Channel("notify[0]", Recipient(url=web.url("desk") + option))
    assert channel.send("Summary", "x" * 40_000, "warning") is None
    assert [len(hook["message"]) for hook in web.taken("desk")] == lengths
