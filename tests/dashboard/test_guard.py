"""Guessing the password, what Windows would get wrong, and a press that nobody hears."""

import asyncio
import base64
import http.client
import json
import mimetypes
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from gaitstream import Config
from gaitstream.dashboard import broker_link, login_limit, server, sockets
from gaitstream.dashboard.login_limit import LoginLimit
from gaitstream.dashboard.server import Dashboard
from tools.reliability.harness import PATIENCE_S, Subscriber, wait_for, write_config


def ask(dashboard, password=None, path="/", body=None, **headers):
    if password is not None:
        headers["Authorization"] = f"Basic {base64.b64encode(f'desk:{password}'.encode()).decode()}"
    port = int(dashboard.url.rstrip("/").rpartition(":")[2])
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request("POST" if body else "GET", path, body, headers | {"X-Gaitstream": "1"})
        response = connection.getresponse()
        response.text = response.read().decode()
    return response


@pytest.fixture
def guarded(broker, monkeypatch):
    monkeypatch.setenv("WORD", "right")
    login = {"port": 0, "username": "desk", "password_env": "WORD"}
    with Dashboard(Config(mqtt={"port": broker.port}, dashboard=login)) as dashboard:
        yield dashboard


def test_parallel_guesses_are_cut_off_and_then_the_right_one_tells_nothing(guarded):
    cookie = ask(guarded, "right").getheader("set-cookie").partition(";")[0]
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda number: ask(guarded, f"guess {number}"), range(20)))
    assert sorted(answer.status for answer in answers) == [401] * login_limit.MAX_TRIES + [429] * 15
    assert not any(answer.getheader("set-cookie") for answer in answers)
    right = ask(guarded, "right", Cookie=f"{cookie}é")
    assert right.status == 429
    assert 0 < int(right.getheader("retry-after")) <= 60
    # A carer's open page goes on, and its cookie is no password.
    assert [ask(guarded, word, Cookie=cookie).status for word in ("right", "wrong", None)] == [200, 401, 401]


def test_a_page_with_an_old_password_stops_counting(guarded):
    assert {ask(guarded, "old").status for _ in range(20)} == {401}
    assert int(ask(guarded, "right").getheader("retry-after")) <= 60


def test_tries_come_back_slowly_and_many_addresses_gain_little():
    now_s = 0.0
    limit = LoginLimit(lambda: now_s)

    def tries(addresses):
        count = 0
        for number, address in enumerate(addresses):
            if not limit.wait_s(address):
                limit.count_wrong(address, f"{now_s} {number}".encode())
                count += 1
        return count

    assert tries("a" * 100) == 5
    assert limit.wait_s("a") == 60
    assert limit.wait_s("b") == 0
    now_s = 60.0
    assert tries("a" * 100) == 1
    now_s = 10_000.0
    assert tries(map(str, range(5000))) == login_limit.MAX_TOTAL_TRIES


def test_idle_connections_make_way(guarded, monkeypatch):
    monkeypatch.setattr(sockets, "MAX_CONNECTIONS", 3)
    port = int(guarded.url.rstrip("/").rpartition(":")[2])
    with ExitStack() as stack:
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S)) for _ in "123"]
        assert ask(guarded, "right").status == 200
        assert idle[0].recv(1) == b""


def test_the_command_exits_if_its_server_ends(broker, tmp_path):
    config = write_config(tmp_path / "d.toml", broker.port, [], dashboard={"port": 0})
    code = "import uvicorn; uvicorn.Server.main_loop = None; import gaitstream.__main__"
    result = subprocess.run(
        [sys.executable, "-c", code, "dashboard", "--config", config], capture_output=True, timeout=PATIENCE_S
    )
    assert result.returncode == 1
    assert b"the web server has stopped" in result.stderr


def test_neither_the_systems_media_types_nor_its_loop_are_used(broker, monkeypatch):
    mimetypes.init()
    for suffix in (".js", ".css"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert mimetypes.guess_type("page.js")[0] == "text/plain"
    monkeypatch.setattr(asyncio.events, "new_event_loop", None)
    monkeypatch.setattr(server.uvicorn.Server, "run", None)  # which chooses the Proactor loop on Windows
    with Dashboard(Config(mqtt={"port": broker.port}, dashboard={"port": 0})) as dashboard:
        types = [
            ask(dashboard, path=f"/static/page.{end}").getheader("content-type") for end in ("js", "css")
        ]
    assert [each.partition(";")[0] for each in types] == ["text/javascript", "text/css"]


def test_a_press_that_the_daemon_never_answers_is_shown(broker, monkeypatch):
    monkeypatch.setattr(broker_link, "ACK_WAIT_S", 0.0)
    alert = {"alert_id": "1", "kind": "fall", "state": "raised", "severity": "critical", "message": "Fell."}
    state = {"status_topic": "gaitstream/home/status", "sensor": {"status": "online"}, "alerts": [alert]}
    with (
        Subscriber(broker.port) as daemon,
        Dashboard(Config(mqtt={"port": broker.port}, dashboard={"port": 0})) as dashboard,
    ):
        daemon.client.publish("gaitstream/home/status", "online", 1, retain=True)
        daemon.client.publish("gaitstream/home/hall/state", json.dumps(state), 1, retain=True)

        def press():
            daemon.client.publish("gaitstream/home/stats", '{"every_s": 60}')
            return ask(dashboard, path="/ack", body='{"room": "hall", "alert_id": "1"}').status == 202

        assert "not answered" not in ask(dashboard).text
        wait_for(press)
        assert "has not answered the acknowledgement for hall" in ask(dashboard).text
        daemon.client.publish("gaitstream/home/hall/state", json.dumps(state | {"alerts": []}), 1)
        wait_for(lambda: "not answered" not in ask(dashboard).text)
