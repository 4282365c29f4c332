"""Three real NATS nodes on loopback, run from the files in nats/, and a subscriber that changes node."""

from __future__ import annotations

import json
import re
import secrets
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gaitstream.mqtt.broker.embedded import LOOPBACK, free_port
from tools.reliability.harness import Process, wait_for, write_config

NATS = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin:/usr/local/sbin")
ROOT = Path(__file__).parents[2]
NODES = 3
KEEPALIVE_S = 5


class Node(Process):
    def __init__(self, settings: Path, port: int) -> None:
        self.port = port
        super().__init__([NATS or "nats-server", "-c", str(settings)], settings.with_suffix(".log"))

    def _is_ready(self) -> bool:
        return "Listening for MQTT clients" in self.log

    def hang(self) -> None:
        self.child.send_signal(signal.SIGSTOP)

    def come_back(self) -> None:
        if self.child.poll() is None:
            self.child.send_signal(signal.SIGCONT)
        else:
            self.start()


class Cluster(ExitStack):
    """Only addresses and paths differ from the shipped files, and the one sender may speak for every room."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.password = secrets.token_hex(8)
        self.ca_file = folder / "certs" / "ca.crt"
        self._make_certificates()
        users = (ROOT / "nats" / "users.conf").read_text()
        (folder / "users.conf").write_text(users.replace("ward3.hall.frames", "ward3.*.frames"))
        names = re.findall(r"\$(\w+_PASSWORD)", users)
        (folder / "passwords.conf").write_text("".join(f'{name}: "{self.password}"\n' for name in names))
        (folder / "password.txt").write_text(self.password)
        ports: set[int] = set()
        while len(ports) < 3 * NODES:
            ports.add(free_port())
        routes = [ports.pop() for _ in range(NODES)]
        self.nodes = [self._node(number, routes, ports.pop(), ports.pop()) for number in range(NODES)]

    def _make_certificates(self) -> None:
        """By the commands in the manual."""
        manual = (ROOT / "docs" / "broker.md").read_text(encoding="utf-8")
        script = "".join(re.findall(r"```sh\n((?:NAME=|\$NEW).*?)```", manual, re.S))
        self.ca_file.parent.mkdir()
        script = re.sub(r"^NAME=.*", f"NAME=IP:{LOOPBACK}", script)
        subprocess.run(["sh", "-ec", script], cwd=self.ca_file.parent, check=True, capture_output=True)

    def _node(self, number: int, routes: Sequence[int], port: int, own_port: int) -> Node:
        name = f"node{number + 1}"
        changes = {
            "server_name: node1": f"server_name: {name}",
            '"node1:6222"': f'"{LOOPBACK}:{routes[number]}"',
            '"node1:8883"': f'"{LOOPBACK}:{port}"',
            '"127.0.0.1:4222"': f'"{LOOPBACK}:{own_port}"',
            **{f"//node{at + 1}:6222": f"//{LOOPBACK}:{route}" for at, route in enumerate(routes)},
            "/etc/nats": str(self._folder),
            "/var/lib/nats": str(self._folder / name),
        }
        text = (ROOT / "nats" / "node.conf").read_text()
        for old, new in changes.items():
            if old not in text:  # or a node could listen beyond loopback
                raise ValueError(f"nats/node.conf no longer has {old}")
            text = text.replace(old, new)
        (path := self._folder / f"{name}.conf").write_text(text)
        return Node(path, port)

    def __enter__(self) -> Self:
        with ExitStack() as starting:
            for node in self.nodes:
                starting.enter_context(node)
            for number in range(NODES):  # none takes a client until the cluster has chosen its leaders
                with Carer(self, [number], ["gaitstream/ward3/status"], qos=0):
                    pass
            self.push(starting.pop_all())
        return self

    def beginning_at(self, first: int) -> list[int]:
        return [(first + step) % NODES for step in range(NODES)]

    def mqtt(self, user: str, first: int = 0) -> dict[str, Any]:
        """The [mqtt] table of the manual."""
        return {
            "brokers": [f"{LOOPBACK}:{self.nodes[number].port}" for number in self.beginning_at(first)],
            "protocol": "3.1.1",
            "escape_topics": True,
            "tls": True,
            "ca_file": self.ca_file,
            "username": user,
            "password_file": self._folder / "password.txt",
        }

    def config(
        self, name: str, user: str, first: int, rooms: Sequence[Mapping[str, Any]], **more: Any
    ) -> Path:
        port = self.nodes[first].port
        return write_config(self._folder / f"{name}.toml", port, rooms, mqtt=self.mqtt(user, first), **more)


class Heard(NamedTuple):
    topic: str
    payload: bytes
    at_s: float


class Carer:
    """Plain paho, trying these nodes in turn. With a `session`, the cluster keeps its messages meanwhile."""

    def __init__(
        self,
        cluster: Cluster,
        nodes: Sequence[int],
        topics: Sequence[str],
        *,
        qos: int = 1,
        session: str = "",
        user: str = "dashboard",
    ) -> None:
        self.heard: list[Heard] = []
        self._ports = [cluster.nodes[number].port for number in nodes]
        self._subscribed = threading.Event()
        self._leaving = threading.Event()
        self.client = client = paho.Client(
            CallbackAPIVersion.VERSION2, session, clean_session=not session, reconnect_on_failure=False
        )
        client.tls_set(str(cluster.ca_file))
        client.username_pw_set(user, cluster.password)
        client.on_connect = lambda *_: client.subscribe([(topic, qos) for topic in topics]) and None
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        self._thread = threading.Thread(target=self._roam, daemon=True)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.client.disconnect()
        else:
            self._subscribed.set()

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        self.heard.append(Heard(message.topic, bytes(message.payload), time.monotonic()))

    def _roam(self) -> None:
        for port in cycle(self._ports):
            with suppress(OSError):
                self.client.connect(LOOPBACK, port, KEEPALIVE_S)
                while not self.client.loop(0.1):
                    if self._leaving.is_set():
                        self.client.disconnect()
            if self._leaving.wait(0.2):
                return

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            wait_for(self._subscribed.is_set, "a subscription")
        except TimeoutError:
            self._leaving.set()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join(KEEPALIVE_S)

    def events(self) -> list[tuple[Any, float]]:
        """Walks and alerts, each with the time of its arrival."""
        heard = [each for each in list(self.heard) if each.topic.endswith(("/walk", "/alert"))]
        return [(json.loads(each.payload), each.at_s) for each in heard]

    def last(self) -> dict[str, bytes]:
        return {each.topic: each.payload for each in list(self.heard)}
