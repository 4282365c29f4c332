"""Mosquitto, ntfy, a subscriber and the installed command, as processes on loopback. Tests use them too."""

from __future__ import annotations

import getpass
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gaitstream.mqtt.broker.embedded import LOOPBACK, free_port
from gaitstream.store.data_folder import FILE_NAME

T = TypeVar("T")
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
NTFY = shutil.which("ntfy") or shutil.which("ntfy", path=str(Path(sys.prefix) / "ntfy" / "bin"))
COMMAND = shutil.which("gaitstream", path=str(Path(sys.executable).parent)) or "gaitstream"
PATIENCE_S = 90.0


def wait_for(condition: Callable[[], T], what: str = "a condition") -> T:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"still waiting for {what}")
        time.sleep(0.02)
    return result


class Process:
    """A child whose output goes to a log file, and which is killed on leaving."""

    def __init__(
        self, arguments: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self._arguments = arguments
        self._log = log
        self._environment = {**os.environ, **(environment or {})}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        with self._log.open("wb") as log:
            self.child = subprocess.Popen(self._arguments, stdout=log, stderr=log, env=self._environment)
        try:
            wait_for(
                lambda: self._is_ready() or self.child.poll() is not None, f"{self._arguments[0]} to start"
            )
        except BaseException:
            self.kill()
            raise
        if not self._is_ready():
            raise RuntimeError(f"{self._arguments[0]} did not start:\n{self.log}")

    def _is_ready(self) -> bool:
        return "ready:" in self.log

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()

    def stop(self) -> int:
        self.child.terminate()
        return self.child.wait(PATIENCE_S)


def gaitstream(command: str, config: Path, environment: Mapping[str, str] | None = None) -> Process:
    return Process([COMMAND, command, "--config", str(config)], config.with_suffix(".log"), environment)


class Mosquitto(Process):
    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        self.port = free_port()
        path = folder / f"mosquitto-{self.port}.conf"
        path.write_text(f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\n{settings}\n")
        super().__init__([MOSQUITTO or "mosquitto", "-c", str(path)], path.with_suffix(".log"))

    def _is_ready(self) -> bool:
        return _is_listening(self.port)


class Ntfy(Process):
    """An ntfy server that keeps its messages over a restart. With `logins`, access must be granted."""

    def __init__(self, folder: Path, *options: str, logins: bool = False) -> None:
        self.port = free_port()
        self.host = f"{LOOPBACK}:{self.port}"
        path = folder / f"ntfy-{self.port}.yml"
        settings = {
            "listen-http": self.host,
            "cache-file": str(path.with_suffix(".cache")),
            "visitor-request-limit-burst": 100_000,
        }
        if logins:
            settings |= {"auth-file": str(path.with_suffix(".auth")), "auth-default-access": "deny-all"}
        path.write_text(json.dumps(settings))
        self._settings = ["--config", str(path)]
        super().__init__([NTFY or "ntfy", "serve", *self._settings, *options], path.with_suffix(".log"))

    def _is_ready(self) -> bool:
        return _is_listening(self.port)

    def manage(self, command: str, *arguments: str, password: str = "") -> str:
        """Run `ntfy user`, `access` or `token` on this server, and return what it prints."""
        return subprocess.check_output(
            [NTFY or "ntfy", command, *self._settings, *arguments],
            env={**os.environ, "NTFY_PASSWORD": password},
            stderr=subprocess.STDOUT,
            text=True,
        )


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int


class Subscriber:
    """Plain paho, as a dashboard's author would use it."""

    def __init__(
        self,
        port: int,
        topics: Sequence[str] = ("#",),
        *,
        session: str = "",
        prepare: Callable[[paho.Client], object] | None = None,
    ) -> None:
        self.messages: list[Message] = []
        subscribed = threading.Event()
        self.client = client = paho.Client(CallbackAPIVersion.VERSION2, session, clean_session=not session)

        def subscribe(*_: object) -> None:
            client.subscribe([(topic, 1) for topic in topics])

        client.on_connect = subscribe
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _c, _u, m: self.messages.append(Message(m.topic, bytes(m.payload), m.qos))
        client.reconnect_delay_set(1, 1)
        if prepare:
            prepare(client)
        client.connect(LOOPBACK, port)
        client.loop_start()
        wait_for(subscribed.is_set, "a subscription")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def raw(self, *endings: str) -> list[bytes]:
        return [message.payload for message in list(self.messages) if message.topic.endswith(endings)]

    def json(self, *endings: str) -> list[Any]:
        return [json.loads(payload) for payload in self.raw(*endings)]

    def wait(self, ending: str, test: Callable[[Any], object] = bool) -> Any:
        """The first JSON message on such a topic that passes the test."""
        return wait_for(lambda: next(filter(test, self.json(ending)), None), f"a message on {ending}")


def write_config(path: Path, port: int, rooms: Sequence[Mapping[str, Any]], **more: Any) -> Path:
    """Keys of `more` are top-level settings, or tables if their values are dictionaries."""
    settings = {"site": "ward3", "data_dir": f"{path.stem}-state", **more}
    settings["mqtt"] = {"host": LOOPBACK, "port": port, **more.get("mqtt", {})}

    def lines(table: Mapping[str, Any]) -> list[str]:
        return [
            f"{key} = {json.dumps(value, default=str)}"
            for key, value in table.items()
            if not isinstance(value, dict)
        ]

    text = lines(settings)
    for name, table in settings.items():
        text += [f"[{name}]", *lines(table)] if isinstance(table, dict) else []
    for room in rooms:
        text += ["[[rooms]]", *lines(room)]
    path.write_text("\n".join(text) + "\n", encoding="utf-8")
    return path


def stored_events(config: Path) -> list[Any]:
    with closing(sqlite3.connect(config.with_name(f"{config.stem}-state") / FILE_NAME)) as database:
        return [json.loads(row[0]) for row in database.execute("SELECT payload FROM events ORDER BY seq")]
