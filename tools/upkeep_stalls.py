"""How long `erase` holds up the daemon on a large database, and whether a fall meanwhile is told.

    python -m tools.upkeep_stalls --gigabytes 15 FOLDER

A ward of 20 rooms stores about 1.5 GB a year. The database is made in FOLDER unless it is there, and is
left there: erase another `--room` in each run, and then delete the folder. It needs Mosquitto.
"""

import argparse
import sqlite3
import subprocess
import threading
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from gaitstream.formats.wire import encode
from gaitstream.mqtt.topics import Topics
from gaitstream.store.data_folder import FILE_NAME
from tools.reliability.harness import COMMAND, Mosquitto, Subscriber, gaitstream, wait_for, write_config
from tools.reliability.large_database import ROW_BYTES, fill
from tools.reliability.simulated_site import RATE_HZ, Place, acted

ROOMS = [f"room{number}" for number in range(20)]
STATS_EVERY_S = 0.1  # the watching thread sends them, so a longer silence is a stall
QUIET_S = 8.0


class Watch:
    """A sensor in the hall, and a subscriber who notes when the daemon's stats and falls arrive."""

    def __init__(self, subscriber: Subscriber) -> None:
        self._client = subscriber.client
        self._hall = Place("hall", None)
        self.stats_s: list[float] = []
        self._falls_s: list[float] = []
        self.stopped = threading.Event()
        self._client.message_callback_add("+/+/stats", lambda *_: self.stats_s.append(time.monotonic()))
        self._client.message_callback_add("+/+/hall/alert", lambda *call: self._on_alert(call[2].payload))
        threading.Thread(target=self._send, daemon=True).start()

    def _on_alert(self, payload: bytes) -> None:
        if b'"phase":"fell"' in payload and b'"state":"raised"' in payload:
            self._falls_s.append(time.monotonic())

    def _send(self) -> None:
        due_s = time.monotonic()
        while not self.stopped.wait(max(0.0, due_s - time.monotonic())):
            due_s += 1 / RATE_HZ
            for packet in self._hall.packets():
                self._client.publish(Topics("ward3").of_room("hall", "frames"), encode(packet))

    def fall(self) -> float:
        """Act a fall and a rise. Returns when the act began."""
        self._hall.script.extend([*acted("falling"), *acted("lying"), *acted("rising")])
        return time.monotonic()

    def summary(self, since_s: float, fell_s: float) -> str:
        gaps_s = [later - earlier for earlier, later in pairwise(self.stats_s) if later > since_s]
        told = [f"{each - fell_s:.2f} s after its act began" for each in self._falls_s if each > fell_s]
        return f"longest stall {max(gaps_s) - STATS_EVERY_S:.2f} s; fall told: {told[0] if told else 'never'}"


def measure(folder: Path, room: str) -> None:
    rooms = [{"name": name, "source": "network", "offline_after_s": 3600} for name in ROOMS]
    rooms.append({"name": "hall", "source": "network"})
    with Mosquitto(folder) as broker, Subscriber(broker.port, ["+/+/stats", "+/+/hall/alert"]) as subscriber:
        config = write_config(folder / "ward.toml", broker.port, rooms, stats_every_s=STATS_EVERY_S)
        with gaitstream("run", config) as daemon:
            watch = Watch(subscriber)
            subscriber.client.publish("gaitstream/ward3/hall/ack", '{"alert_id": "all"}')
            time.sleep(QUIET_S)
            fell_s = watch.fall()
            time.sleep(2 * QUIET_S)
            print(f"At rest: {watch.summary(fell_s, fell_s)}", flush=True)
            subscriber.client.publish("gaitstream/ward3/hall/ack", '{"alert_id": "all"}')

            def requests() -> list[Path]:
                return list(folder.glob("ward-state/erase-*"))

            with subprocess.Popen([COMMAND, "erase", "--config", config, "--resident", room, "--yes"]):
                wait_for(requests, "the request")
                began_s = time.monotonic()
                time.sleep(2)
                fell_s = watch.fall()
                while requests():
                    time.sleep(0.1)
                took_s = time.monotonic() - began_s
            time.sleep(QUIET_S)
            print(f"Erasing took {took_s:.0f} s: {watch.summary(began_s, fell_s)}")
            watch.stopped.set()
            daemon.stop()
    with closing(sqlite3.connect(folder / "ward-state" / FILE_NAME)) as database:
        (left,) = database.execute("SELECT count(*) FROM events WHERE room = ?", (room,)).fetchone()
    print(f"{left} of the room's events are left")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--gigabytes", type=float, default=15.0)
    parser.add_argument("--room", choices=ROOMS, default=ROOMS[0], help="whose resident is erased")
    arguments = parser.parse_args()
    path = arguments.folder / "ward-state" / FILE_NAME
    if not path.exists():
        fill(path.parent, ROOMS, int(arguments.gigabytes * 1e9 / ROW_BYTES))
    print(f"{path.stat().st_size / 1e9:.1f} GB", flush=True)
    measure(arguments.folder, arguments.room)


if __name__ == "__main__":
    main()
