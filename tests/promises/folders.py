"""The data folders that released daemons left, and what they hold."""

import gzip
import json
import shutil
from datetime import datetime

from tests.promises.program import RELEASED, network_room, query

RELEASE_OF = {1: "ca1d4e7", 2: "ca1d4e7", 3: "d415430", 4: "d415430"}  # whose folder has each format's file
FORMAT_OF = {"ca1d4e7": 2, "d415430": 4}  # what each release itself wrote
RESIDENTS = {"flat": ["Ada"], "shared": ["Bo"]}
RETIRED = "gone"  # a room that had left the configuration

# By format, each configured room's open alerts: kind, state and phase.
OPEN = {}
OPEN[1] = {
    "limp": [("abnormal_gait", "raised", None)],
    "seen": [("abnormal_gait", "acknowledged", None)],
    "nearly": [],
    "silent": [("sensor_offline", "raised", None)],
}
OPEN[2] = OPEN[1] | {
    "fell": [("fall", "raised", "fell")],
    "still_down": [("fall", "raised", "still_down")],
    "got_up": [("fall", "raised", "got_up")],
    "acknowledged": [],
    "flat": [("decline", "raised", None)],
}
OPEN[3] = OPEN[2] | {"accepted": [], "learnt": [], "moved": [], "shared": []}
OPEN[4] = OPEN[3] | {"reviewed": [], "quiet": [("no_activity", "raised", None)]}


def since(first):
    return [version for version in OPEN if version >= first]


def unpack(packed, path):
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


class Content:
    """What a database holds at this moment."""

    def __init__(self, database):
        def payloads(rows):
            return [json.loads(payload) for (payload,) in query(database, f"SELECT payload FROM {rows}")]

        def by_key(statement):
            return {key: json.loads(text) for key, text in query(database, statement)}

        ((self.version,),) = query(database, "PRAGMA user_version")
        self.events = payloads("events ORDER BY seq")
        self.outbox = payloads("events JOIN outbox USING (seq) ORDER BY seq")
        self.rooms = by_key("SELECT name, state FROM rooms")
        self.days = payloads("days ORDER BY resident, room, date") if self.version >= 2 else []
        self.notifications = by_key("SELECT key, payload FROM notifications") if self.version >= 4 else {}

    def of_room(self, room, kind):
        return [event for event in self.events if event["room"] == room and event["type"] == kind]

    def alert_id(self, room):
        return self.of_room(room, "alert")[0]["alert_id"]

    def open_alerts(self, room):
        saved = self.rooms[room]
        if self.version < 3:
            return saved["alerts"]
        falls = [incident["alert"] for incident in saved["incidents"]["incidents"] if incident["alert"]]
        own = [alert for resident in saved["care"]["residents"] for alert in resident["alerts"]]
        # As they were published, which rounds their figures.
        ids = {alert["id"] for alert in falls + own + saved["care"]["alerts"]}
        return [event for event in self.events if event["id"] in ids]

    def letters(self, recipient):
        return [each for each in self.notifications.values() if each.get("recipient") == recipient]


class Folder:
    def __init__(self, path, version):
        self.path = path
        self.version = version
        self.release = RELEASE_OF[version]
        self.data = path / "ward-state"
        shutil.copytree(RELEASED / self.release / "clips", self.data / "clips")
        packed = RELEASED / self.release / f"database-{version}.sqlite.gz"
        self.database = unpack(packed, self.data / "gaitstream.sqlite")
        self.old = Content(self.database)
        self.stopped_s = max(datetime.fromisoformat(event["time"]) for event in self.old.events).timestamp()

    def rooms(self, *changed):
        """As they were configured, with silent sensors."""
        rooms = {
            name: network_room(name, residents=RESIDENTS.get(name, [name])) for name in OPEN[self.version]
        }
        return list((rooms | {room["name"]: room for room in changed}).values())
