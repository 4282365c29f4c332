"""`gaitstream demo`."""

from __future__ import annotations

import json
import logging
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitstream.cli.event_lines import HEADER, event_line
from gaitstream.cli.serving import exit_on_stop_signal, on_stop_signal, start_logging

if TYPE_CHECKING:
    from gaitstream.config.settings import Config
    from gaitstream.sources.source import Source

SPEED = 4.0
PIPE_S = 20.0
STORY = ["normal"] * 2 + ["stiff_legged"] * 4 + ["normal"] * 6 + ["steppage"] * 4 + ["normal"] * 4
WARD = """This ward is SIMULATED. Room 2 limps, Room 3 has slowed down, and Room 10's sensor is offline.
In Room 4 someone falls, 20 s after the start and then about every 10 minutes."""
ROOM = f"This room is SIMULATED, at {SPEED:g} times real speed: someone walks, begins to limp, and recovers."
SECONDS = "Show one room for this long, with every cycle. In a pipe it is 20 unless given."


def demo(seconds: Annotated[float | None, typer.Option(min=0, max=86_400, help=SECONDS)] = None) -> None:
    """Run the whole daemon on a simulated ward until Ctrl+C, and print what an MQTT subscriber receives."""
    exit_on_stop_signal()
    whole_ward = seconds is None and sys.stdout.isatty()
    print(WARD if whole_ward else ROOM)
    print("It shows how the parts work together, not how accurate they are.")
    print("Starting; the first run compiles the engine, which takes up to a minute.", flush=True)
    start_logging(logging.ERROR)
    if whole_ward:
        _ward()
    else:
        _room(PIPE_S if seconds is None else seconds)


def _room(seconds: float) -> None:
    def begin(url: str, broker: str, stop: Callable[[], None]) -> None:
        print(f"\nThe dashboard: {url} (--seconds keeps it up)")
        print(f"From gaitstream/demo/hall/cycle, /walk and /alert on {broker}:\n{HEADER}", flush=True)
        timer = threading.Timer(seconds, stop)
        timer.daemon = True
        timer.start()

    with _site(
        {"rooms": [{"name": "hall", "source": "simulator", "gaits": STORY, "speed": SPEED}]}
    ) as config:
        _run(config, {}, ("cycle", "walk", "alert"), lambda event: [event_line(event)], begin)


def _ward() -> None:
    from gaitstream.cli import demo_ward

    shown: set[str] = set()

    def begin(url: str, broker: str, _stop: Callable[[], None]) -> None:
        print(f"\nOpen the ward page: {url}\nCtrl+C ends the demo, and leaves nothing behind.\n")
        print(f"From gaitstream/demo/+/walk and /alert on {broker}:\n{'room':<7}{HEADER}", flush=True)

    def lines(message: dict[str, Any]) -> Iterator[str]:
        """A room's state tells of the alerts that were open before anyone listened."""
        for event in message.get("alerts", [message]):
            if event["id"] not in shown:
                shown.update([event["id"]] * (event["type"] == "alert"))
                yield f"{event['room']:<7}{event_line(event)}"

    with _site(demo_ward.tables()) as config:
        demo_ward.simulate_history(config)
        _run(config, demo_ward.sources(), ("walk", "alert", "state"), lines, begin)


@contextmanager
def _site(tables: Mapping[str, Any]) -> Iterator[Config]:
    from gaitstream.config.settings import Config
    from gaitstream.mqtt.broker.embedded import free_port

    with tempfile.TemporaryDirectory(prefix="gaitstream-demo-") as folder:
        exit_on_stop_signal(first=lambda: shutil.rmtree(folder, ignore_errors=True))
        own = {"site": "demo", "data_dir": folder, "stats_every_s": 1, "dashboard": {"port": 0}}
        yield Config.model_validate({**own, "embedded_broker": {"port": free_port()}, **tables})


def _run(
    config: Config,
    sources: Mapping[str, Source],
    leaves: Iterable[str],
    lines: Callable[[dict[str, Any]], Iterable[str]],
    begin: Callable[[str, str, Callable[[], None]], None],
) -> None:
    from gaitstream.daemon.main_loop import Daemon
    from gaitstream.dashboard.server import Dashboard
    from gaitstream.mqtt.broker.embedded import LOOPBACK, broker_settings
    from gaitstream.mqtt.client.connection import Connection
    from gaitstream.mqtt.topics import Topics

    daemon = Daemon(config, sources=sources)
    connected = threading.Event()

    def show(_topic: str, payload: bytes, _retained: bool) -> None:
        try:
            for line in lines(json.loads(payload)):
                print(line, flush=True)
        except OSError:  # the pipe or the terminal has gone
            daemon.stop()

    filters = [Topics(config.site).of_room("+", leaf) for leaf in leaves]
    subscriber = Connection(
        broker_settings(config), "demo", lambda _: connected.set(), listener=(filters, show)
    )
    with ExitStack() as stack:

        def subscribe() -> None:
            on_stop_signal(daemon.stop)
            subscriber.start()
            connected.wait(10)
            url = stack.enter_context(Dashboard(config)).url
            begin(url, f"{LOOPBACK}:{config.embedded_broker.port}", daemon.stop)

        daemon.run(on_ready=subscribe)
        subscriber.stop()
