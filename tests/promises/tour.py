"""A ward in which everything happens once. What a version says of it shows the names that it uses."""

import http.client
import json
import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

from tests.promises.program import (
    DAY_S,
    SITE,
    Webhooks,
    acknowledge,
    ask,
    configure,
    network_room,
    replay_room,
    request,
)
from tests.promises.scenes import HOUR_S, SLOWER, empty_room, in_turn
from tests.scenes import LIES, LIMP, NORMAL, fall, in_a_row, posed, save
from tools.reliability.harness import Subscriber, wait_for

PAGES = ("/", "/board", "/board?room=hall", "/static/page.css", "/static/page.js")
MORNING = datetime.now(UTC).replace(hour=9)  # so that no day ends during the tour
NEXT_WEEK = str(MORNING.date() + timedelta(7))
KINDS = {bool: "boolean", int: "number", float: "number", str: "string", list: "list", dict: "object"}
OPAQUE = ("dropped", "refused", "kinds")  # under these the keys are data
OF_EVENTS = ("alerts[].", "last_walk.")  # in a state; events have their own lists
# What automations rest on. An entity's name and template may change.
OF_ENTITIES = ("device_class", "unit_of_measurement", "state_topic", "command_topic", "payload_press")


def fields(value, path=""):
    """Every key's path, and beside it the kind of value, unless that is unknown or is a measure."""
    if isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            place = f"{path}.{'*' if path.endswith('.changes') else key}".lstrip(".")
            yield place
            if item is not None and not re.search(r"descriptors\.|measures\.|latency|usual\.", place):
                yield f"{place}: {KINDS[type(item)]}"
            if key not in OPAQUE:
                yield from fields(item, place)


def _compact(names):
    return sorted(names - {name.partition(": ")[0] for name in names if ": " in name})


def event_fields(events):
    found = defaultdict(set)
    for event in events:
        name = event["type"]
        if name == "alert":
            phase = event["evidence"].get("phase") if event["state"] == "raised" else None
            name = " ".join(filter(None, (name, event["kind"], event["state"], phase)))
            found[name].add(f"severity = {event['severity']}")
        found[name] |= {*fields(event), f"schema = {event['schema']}"}
    return found


def _replayed(program, folder):
    """What takes days, or other models."""
    walk = in_a_row([NORMAL])
    scenes = {
        "days": in_a_row([NORMAL] * 4 + [SLOWER] * 4 + [NORMAL] * 6, pause_s=DAY_S),
        "limp": in_a_row([LIMP] * 3 + [NORMAL] * 5),
        "quiet": in_turn(*[walk, 7 * HOUR_S] * 4, walk, 20 * HOUR_S, empty_room()),
    }
    files = [save(folder / f"{name}.csv", chunk) for name, chunk in scenes.items()]
    settings = ("baseline.learning_days=3", "baseline.min_walks_a_day=1", "activity.learning_days=1")
    more = ["--model", "default", "--model", "covariance-normal", "--correction", "example-signals"]
    events = program.replay(*files, *(f"--set={setting}" for setting in settings))
    return events + program.replay(save(folder / "walk.csv", walk), *more)


def _models(program):
    found = set()
    for model in map(json.loads, program.run("models", "--json").splitlines()):
        found |= {f"{model['name']} says {label}" for label in model["labels"]} | set(model)
    return found


class _Page:
    """A browser that notes each route's answer."""

    def __init__(self, dashboard):
        self._port = int(re.search(r"ready: http://127.0.0.1:(\d+)", dashboard.log)[1])
        self.names = set()

    def call(self, method, path, body=None):
        """Whether it was taken."""
        with closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=30)) as connection:
            connection.request(method, path, body and json.dumps(body), {"X-Gaitstream": "1"})
            response = connection.getresponse()
            kind = response.getheader("content-type", "").partition(";")[0]
            if response.status >= 300:
                return False
            self.names.add(f"{method} {path} {response.status} {kind}".strip())
            if kind == "application/json":
                self.names |= {f"{path} gives {name}" for name in fields(json.load(response))}
            return True

    def post(self, path, **body):
        """Again and again, since the dashboard may not have heard of the room or the alert yet."""
        wait_for(lambda: self.call("POST", path, body), f"the dashboard to take {body} on {path}")


def _alert(carer, room, state, **evidence):
    return carer.wait(
        f"/{room}/alert",
        lambda alert: alert["state"] == state and evidence.items() <= alert["evidence"].items(),
    )


def _away(carer, room, **mark):
    carer.wait(f"/{room}/state", lambda state: any(mark.items() <= each.items() for each in state["away"]))


def _back(carer, room):
    wait_for(lambda: not carer.json(f"/{room}/state")[-1]["away"], f"everyone in {room} to be back")


def _rooms(folder):
    walk = in_a_row([NORMAL])
    scenes = {
        "hall": in_a_row([NORMAL, LIMP, LIMP, LIMP]),
        "bath": fall(down_s=12, rises=True),
        "den": posed((LIES, 4)),
        "study": in_turn(walk, 25 * HOUR_S, empty_room()),
        "bedroom": walk,
    }
    rooms = {name: replay_room(name, save(folder / f"{name}.csv", chunk)) for name, chunk in scenes.items()}
    rooms["bedroom"]["up_at_night"] = "08:00-11:00"
    return [*rooms.values(), network_room("attic", offline_after_s=0.5)]


def _use_the_page(page, carer):
    """Each field of a body must have its effect. An unknown one would be ignored in silence."""
    fell = _alert(carer, "bath", "raised", phase="got_up")["alert_id"]
    page.post("/ack", room="bath", alert_id=fell, accept=False, by="Kim")
    _alert(carer, "bath", "cleared", acknowledged_by="Kim")
    page.post("/ack", room="bath", alert_id=fell, outcome="fall", note="Slipped", by="Kim")
    _alert(carer, "bath", "cleared", outcome="fall", note="Slipped", reviewed_by="Kim")
    page.post("/clip", room="bath", alert_id=fell)
    _alert(carer, "study", "raised")
    acknowledge(carer, "study", "all")
    _alert(carer, "study", "acknowledged")
    page.post("/away", room="study", resident="study", away=True, until=NEXT_WEEK, by="Kim")
    _away(carer, "study", resident="study", until=NEXT_WEEK, by="Kim")
    page.post("/away", room="study", resident="study", away=False)
    _back(carer, "study")
    gait = _alert(carer, "hall", "raised")["alert_id"]
    acknowledge(carer, "hall", gait)
    _alert(carer, "hall", "acknowledged", acknowledged_by="ward desk")
    page.post("/ack", room="hall", alert_id=gait, accept=True)
    _alert(carer, "hall", "cleared")
    page.post("/history", room="hall")
    for path in PAGES:
        page.call("GET", path)


def _use_the_topics(carer):
    for room in ("attic", "bedroom"):
        _alert(carer, room, "raised")
        acknowledge(carer, room, "all")
        _alert(carer, room, "acknowledged")
    lying = _alert(carer, "den", "raised", phase="on_floor")["alert_id"]
    for outcome in ("fall", "false_alarm", "on_purpose"):
        acknowledge(carer, "den", lying, outcome=outcome, note="Yoga")
        _alert(carer, "den", "cleared", outcome=outcome, note="Yoga", reviewed_by="ward desk")
    request(carer, "attic", "away", resident="attic", until=NEXT_WEEK, by="Lee")
    _away(carer, "attic", resident="attic", until=NEXT_WEEK, by="Lee")
    request(carer, "attic", "home", resident="attic")
    _back(carer, "attic")
    announced = len(carer.raw("/config"))
    carer.client.publish("homeassistant/status", "online", qos=1)
    wait_for(lambda: len(carer.raw("/config")) > announced, "discovery after Home Assistant's birth")
    ask(carer, "bath", "history")
    ask(carer, "hall", "history")
    ask(carer, "bath", "clip", alert_id=_alert(carer, "bath", "raised")["alert_id"])
    ask(carer, "bath", "clip", alert_id="none")


def _heartbeat(program, broker, folder, webhooks):
    """From a daemon of its own, since none is sent while a sensor is offline."""
    rooms = [{"name": "well", "source": "simulator"}]
    url = webhooks.url("heartbeat", "http")
    config = configure(
        folder / "well.toml", broker, rooms, site="annex", heartbeat_url=url, stats_every_s=0.2
    )
    with Subscriber(broker.port, ["gaitstream/annex/stats"]) as carer, program.serving("run", config):
        stats = carer.wait("/stats", lambda stats: stats["heartbeat"]["fault"])
    calls = {f"{method} with body {body}" for method, name, body in webhooks.calls if name == "heartbeat"}
    return calls | {f"stats has {name}" for name in fields(stats["heartbeat"], "heartbeat")}


def _home_assistant(device):
    """Automations find an entity by its id and platform."""
    found = {name for name in fields(device) if not name.startswith("components.")}
    found |= {f"{key} = {device[key]}" for key in ("availability_topic", "state_topic")}
    found |= {f"device = {identifier}" for identifier in device["device"]["identifiers"]}
    for entity in device["components"].values():
        name = f"{entity['platform']} {entity['unique_id']}"
        found |= {name, *(f"{name} {key} = {entity[key]}" for key in OF_ENTITIES if key in entity)}
        found |= {
            f"{name} gives {each}" for key in ("options", "event_types") for each in entity.get(key, ())
        }
    return found


def _ward(program, broker, folder, webhooks):
    """Returns the subscriber that heard it all, and the names of the dashboard's routes."""
    config = configure(
        folder / "tour.toml",
        broker,
        _rooms(folder),
        notify=[{"name": "desk", "url": webhooks.url("desk"), "rooms": ["attic"]}],
        time_zone="UTC",
        stats_every_s=0.2,
        falls={"stay_down_s": 5, "on_floor_s": 2},
        clips={"enabled": True, "after_s": 0, "before_s": 3},
        dashboard={"port": 0},
    )
    with (
        Subscriber(broker.port, [f"{SITE}/#", "homeassistant/#"]) as carer,
        program.serving("dashboard", config) as dashboard,
        program.serving("run", config, unix_s=MORNING.timestamp()) as daemon,
    ):
        page = _Page(dashboard)
        _use_the_page(page, carer)
        _use_the_topics(carer)
        carer.wait("/stats", lambda stats: stats["rooms"]["hall"]["counts"].get("cycles"))
        wait_for(lambda: webhooks.bodies("desk"), "a notification")
        assert daemon.stop() == 0
        wait_for(lambda: b"offline" in carer.raw(f"{SITE}/status"), "the goodbye")
    return carer, page.names


def _topics(broker, carer):
    with Subscriber(broker.port) as late:
        # A broker sends what it has retained before anything new.
        late.client.publish("end", "{}", qos=1)
        wait_for(lambda: late.raw("end"), "the retained messages")
    said = [
        each
        for each in carer.messages
        if not re.search("annex|/ack$|/request$|^homeassistant/status$", each.topic)
    ]
    topics = {f"{message.topic}, QoS {message.qos}" for message in said}
    topics |= {f"{message.topic}, retained" for message in late.messages if message.topic.startswith(SITE)}
    return topics | {f"{SITE}/status = {payload.decode()}" for payload in carer.raw(f"{SITE}/status")}


def tour(program, broker, folder):
    """The names that were used, by subject. A topic or field that is sent to the daemon must take effect."""
    with Webhooks(down=["heartbeat"]) as webhooks, ThreadPoolExecutor() as pool:
        replayed = pool.submit(_replayed, program, folder)
        heartbeat = pool.submit(_heartbeat, program, broker, folder, webhooks)
        carer, routes = _ward(program, broker, folder, webhooks)
        found = event_fields(carer.json("/cycle", "/walk", "/alert") + replayed.result())
        found["heartbeat"] = heartbeat.result()
    found["notification"] = set(fields(webhooks.bodies("desk")[0]))
    found["topics"] = _topics(broker, carer)
    found["dashboard"] = routes
    found["models"] = _models(program)
    for topic in ("state", "history", "clip"):
        found[topic] = {name for message in carer.json(f"/{topic}") for name in fields(message)}
    found["state"] = {name for name in found["state"] if not name.startswith(OF_EVENTS)}
    for stats in carer.json("/stats"):
        found["stats"] |= set(fields({**stats, "rooms": {"*": stats["rooms"]["hall"]}}))
    found["home assistant"] = _home_assistant(
        carer.wait("/config", lambda each: "hall" in each["state_topic"])
    )
    return found


def listed(*tours):
    """For the file: what every tour found. A name that is there with its kind need not be there without."""
    return {
        subject: _compact(set.intersection(*(found[subject] for found in tours)))
        for subject in sorted(tours[0])
    }
