"""`replay --publish`: the daemon itself on one recording, so that a dashboard sees all that it would live."""

import secrets
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from gaitstream.config.broker import MqttSettings
from gaitstream.config.rooms import Room
from gaitstream.daemon.gateway.mqtt_gateway import REHEARSAL_SUFFIX
from gaitstream.daemon.main_loop import Daemon, Rehearsal
from gaitstream.errors import InputError
from gaitstream.events import Event
from gaitstream.mqtt.broker.embedded import LOOPBACK, broker_settings
from gaitstream.mqtt.client.connection import Connection
from gaitstream.mqtt.topics import Topics
from gaitstream.replay.player import Player

INSTANCE = "replay"  # its own status topic, so that a live daemon's is left alone
STATS_EVERY_S = 1.0
NAME_SUFFIX = " (rehearsal)"
MAX_NAME_CHARS = 64
PROBE_S = 3.0


def rehearse(player: Player, file: str, on_event: Callable[[Event], None]) -> None:
    """Run a daemon on the recording, at recorded speed and with a temporary data folder."""
    for _ in player.read(file):  # a bad line is found now, not an hour in
        pass
    config = player.config
    kept = (
        config.rooms[0].model_dump(include={"residents", "working_area", "resting"}) if config.rooms else {}
    )
    if player.moving_camera and (kept.get("working_area") or kept.get("resting")):
        raise InputError(
            f"--moving-camera: {player.room} has a working_area or resting places, which are fixed"
        )
    broker = config.mqtt or (broker_settings(config) if _is_listening(config.embedded_broker.port) else None)
    name = player.room
    if broker and _may_be_live(broker, Topics(config.site), name):
        name = _rehearsal_name(name)
        print(f"{player.room} is or may be a live room, so this plays as {name!r}", file=sys.stderr)
    room = Room.model_validate(
        {"name": name, "source": "replay", "files": [file], "moving_camera": player.moving_camera, **kept}
    )

    def show(event: Event) -> None:
        on_event(event)
        sys.stdout.flush()

    with tempfile.TemporaryDirectory(prefix="gaitstream-replay-") as folder:
        changes = {
            "rooms": (room,),
            "recordings": player.settings(),
            "instance": INSTANCE,
            "data_dir": Path(folder),
            "stats_every_s": STATS_EVERY_S,
            "home_assistant": config.home_assistant.model_copy(update={"enabled": False}),
            "clips": config.clips.model_copy(update={"enabled": False}),
            "mqtt": broker,
        }
        Daemon(config.model_copy(update=changes), Rehearsal(file, show)).run()


def _rehearsal_name(room: str) -> str:
    return room[: MAX_NAME_CHARS - len(NAME_SUFFIX)] + NAME_SUFFIX


def _may_be_live(broker: MqttSettings, topics: Topics, room: str) -> bool:
    """Whether the room may be live: false only if the broker shows that it keeps no real state for it.

    Nothing says that there is no retained message, and an ACL may hide it. But it would come before the
    echo of a message to the rehearsal name's topic, which only a user who may read states receives.
    """
    state = topics.of_room(room, "state")
    echo = topics.of_room(_rehearsal_name(room), "state")
    payloads: dict[str, bytes] = {}

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if topic == state or not retained:
            payloads[topic] = payload

    connection = Connection(
        broker, f"gaitstream-p{secrets.token_hex(5)}", lambda _: None, listener=([state, echo], on_message)
    )
    connection.start()
    deadline_s = time.monotonic() + PROBE_S
    sent = False
    while echo not in payloads and not connection.fault and time.monotonic() < deadline_s:
        sent = sent or bool(connection.publish(echo, "", qos=1))
        time.sleep(0.05)
    time.sleep(0.1)  # not every broker keeps two topics in order
    connection.stop()
    if not sent and connection.fault:
        raise InputError(f"--publish: broker {connection.address}: {connection.fault}")
    return echo not in payloads or bool(
        payloads.get(state) and not payloads[state].endswith(REHEARSAL_SUFFIX)
    )


def _is_listening(port: int) -> bool:
    """Whether a running daemon has already started the embedded broker on this port."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
