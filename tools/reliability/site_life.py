"""A site's life as a state machine: anything may happen, in any order, and six things must stay true.

The invariants know only what was done to the site, what it published or sent, and what is in its database.
Steps are drawn by weight: Hypothesis spent most of a run on restores, and its seeds change with the source.
"""

from __future__ import annotations

import json
import random
import shutil
import sqlite3
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, get_args

from gaitstream.daemon.unwatched import SAVE_EVERY_S
from gaitstream.errors import InputError
from gaitstream.store import backup, erase_requests
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.last_watched import MIN_GAP_S, MONITOR_DOWN
from gaitstream.store.renaming import Renaming
from gaitstream.store.store import Store
from tools.reliability.simulated_phones import Message, Phones
from tools.reliability.simulated_site import (
    OFFLINE_S,
    ON_FLOOR_S,
    REMIND_S,
    SHORT_M,
    TALL_M,
    Disk,
    Gait,
    Place,
    SimulatedSite,
    Trouble,
    acted,
    walking,
)

NOTICED_S = 3 * OFFLINE_S + 2  # gaps take the longest to add up
SLACK_S = 5.0
PLACES = (0, 1)
EITHER = (False, True)
NEEDS_A_BODY = ("millimetres", "slow")  # an empty room's frames do not show these
RECIPIENTS: list[dict[str, Any]] = [
    {"name": "desk", "repeat_s": 4, "follow_up": True},
    {"name": "son", "repeat_s": 120, "after_s": 10, "acknowledge": True},
]
LONGEST_INTERVAL_S = 1800.0
OTHERS_A_DAY = 54  # as the manual promises
LEAP_S = 60.0
URGENT = ("critical", "emergency")


class Step(NamedTuple):
    action: Callable[..., None]
    weight: int
    needs_disk: bool
    long: bool  # only taken in lives of days
    choices: dict[str, Sequence[object]]


Action = Callable[..., None]
STEPS: list[Step] = []
INVARIANTS: list[Action] = []


def step(
    weight: int, needs_disk: bool = False, long: bool = False, **choices: Sequence[object]
) -> Callable[[Action], Action]:
    def register(action: Action) -> Action:
        STEPS.append(Step(action, weight, needs_disk, long, choices))
        return action

    return register


def invariant(check: Action) -> Action:
    INVARIANTS.append(check)
    return check


def places() -> list[Place]:
    return [Place("flat", ["Ben", "Ada"]), Place("den", ["Cy"])]


@cache
def lived_in() -> tuple[bytes, float]:
    """A database in which everyone has been learnt, and its date."""
    with tempfile.TemporaryDirectory() as folder:
        site = SimulatedSite(Path(folder), places())
        for place, legs_m in zip(site.places, ([TALL_M, SHORT_M], [SHORT_M]), strict=True):
            for _ in range(4):
                site.live_a_day(place, legs_m)
        site.stop()
        assert {each["status"] for state in site.states.values() for each in state["residents"]} == {"learnt"}
        return (site.data_dir / FILE_NAME).read_bytes(), site.unix_s


class Stored(NamedTuple):
    events: dict[str, tuple[str, str, str | None, str | None]]  # by id: room, type, resident, kind
    days: dict[tuple[str, str, str], int]  # by resident, room and date: walks
    learnt: dict[tuple[str, str], tuple[str, int]]  # by name and room: id, and the walks behind the figure

    @classmethod
    def of(cls, path: Path) -> Stored:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            events = database.execute(
                "SELECT id, room, type, json_extract(payload, '$.resident'), json_extract(payload, '$.kind') "
                "FROM events"
            ).fetchall()
            days = database.execute("SELECT resident, room, date, json_extract(payload, '$.walks') FROM days")
            rooms = {name: json.loads(state) for name, state in database.execute("SELECT * FROM rooms")}
            assert not any(state["unread"] for state in rooms.values())
            learnt = {
                (each["name"], room): (each["id"], each["figure"]["walks"])
                for room, state in rooms.items()
                for each in state["care"]["residents"]
                if each["figure"] and each["figure"]["settled"]
            }
            # Until someone is learnt, their days may turn out to be another person's.
            return cls(
                {row[0]: row[1:] for row in events}, {d[:3]: d[3] for d in days if d[:2] in learnt}, learnt
            )


class SiteLife:
    def __init__(self, seen: Counter[str]) -> None:
        self.seen = seen
        self.folder = Path(tempfile.mkdtemp(prefix="gaitstream-life-"))
        self.path = self.folder / "state" / FILE_NAME
        (database, unix_s) = lived_in()
        self.path.parent.mkdir()
        self.path.write_bytes(database)
        self.phones = Phones()
        notify = [{"url": "unused://", **each} for each in RECIPIENTS]
        self.site = SimulatedSite(self.folder, places(), self.phones, finds_gaps=True, notify=notify)
        self.site.unix_s = unix_s
        self.stored = Stored.of(self.path)
        self.safe = 0  # how many of the events are known to be on disk
        self.gone: set[str] = set()  # events that were erased, or left behind by a restore
        self.since_s = [0.0, 0.0]  # since when nothing has changed in each place
        self.names = iter(range(1, 10**6))
        self.rooms_of: defaultdict[str, set[str]] = defaultdict(set)  # by alert, each name its room has had
        self.date_steps_s: list[float] = []  # when the date leapt, which a restart may take for downtime
        self.date_set_back_s = -1.0
        self.started_s = 0.0

    def close(self) -> None:
        self.site.stop(killed=True)
        self.seen.update(
            " ".join(filter(None, (e.get("kind", "walk"), e.get("state")))) for e in self.site.said
        )
        self.seen["hours"] += round(self.site.now_s / 3600)
        self.seen["a message"] += sum(map(len, self.phones.messages.values()))
        shutil.rmtree(self.folder)

    def _changed(self, *indices: int) -> None:
        for index in indices:
            self.since_s[index] = self.site.now_s

    def is_sound(self) -> bool:
        return self.site.disk == "fine" and not self.site.site.store.fault

    @step(3, index=PLACES, gait=get_args(Gait), days=[0, 1, 2])
    def walk(self, index: int, gait: Gait, days: int) -> None:
        if not (place := self.site.places[index]).down:
            for _ in range(days):
                self.date_steps_s.append(self.site.now_s)
                self.site.live_a_day(place, [SHORT_M], gait, walks=2)
            self.site.play(place, walking(SHORT_M if days else TALL_M, gait))

    @step(4, index=PLACES)
    def fall_or_rise(self, index: int) -> None:
        site = self.site
        place = self.site.places[index]
        looked_watched = place.configured and not place.trouble and site.now_s - self.since_s[index] > SLACK_S
        before = len(site.said)
        place.down = not place.down
        site.play(place, acted("falling" if place.down else "rising"))
        self._changed(index)
        if place.down and looked_watched:
            self.seen["a fall in full view"] += 1
            assert any(e.get("kind") == "fall" and e["room"] == place.name for e in site.said[before:])

    @step(4, seconds=[1, 6, 16])
    def wait(self, seconds: int) -> None:
        self.site.wait(seconds)

    @step(2, index=PLACES, accept=EITHER)
    def acknowledge(self, index: int, accept: bool) -> None:
        if (place := self.site.places[index]).configured and (alerts := self.site.open_alerts(place.name)):
            self.site.acknowledge(place.name, alerts[0]["alert_id"] if accept else "all", accept)
            self._changed(index)

    @step(3, index=PLACES, trouble=get_args(Trouble), seconds=[2, 16])
    def break_or_mend_the_sensor(self, index: int, trouble: Trouble, seconds: int) -> None:
        place = self.site.places[index]
        place.trouble = None if place.trouble else trouble
        self._changed(index)
        self.site.wait(seconds)

    @step(1, step_s=[-1.8e9, -86_400.0, -3600.0, 3600.0, 3e8], final=EITHER)
    def step_the_clock(self, step_s: float, final: bool) -> None:
        step_s = max(step_s, -self.site.unix_s)
        self.date_steps_s.append(self.site.now_s)
        self.site.unix_s += step_s
        if step_s < 0 and final:
            self.date_set_back_s = self.site.now_s
        self.walk(0, "usual", 0)
        self.site.unix_s -= 0 if final else step_s

    @step(1)
    def lose_or_find_the_broker(self) -> None:
        self.site.broker_up = not self.site.broker_up
        self.site.wait(1)

    @step(2)
    def fill_or_free_the_disk(self) -> None:
        self.site.set_disk("full" if self.site.disk == "fine" else "fine")
        self.site.wait(3)

    @step(5, long=True, hours=[0.5, 3, 8])
    def nobody_answers(self, hours: float) -> None:
        for _ in range(round(hours * 3600 / LEAP_S)):
            self.site.leap(LEAP_S)
            self.an_unanswered_fall_keeps_calling()
        self._changed(0, 1)

    @step(3, long=True, times=[10, 40], down_s=[OFFLINE_S + 1, LEAP_S])
    def flap(self, times: int, down_s: float) -> None:
        for _ in range(times):
            troubles = [place.trouble for place in self.site.places]
            for place in self.site.places:
                place.trouble = "silent"
            self.site.leap(down_s)
            for place, trouble in zip(self.site.places, troubles, strict=True):
                place.trouble = trouble
            self.site.wait(2 * OFFLINE_S + 2)
            self.an_unanswered_fall_keeps_calling()
        self._changed(0, 1)

    @step(1, long=True, seconds=[30, 3600])
    def cut_the_power(self, seconds: int) -> None:
        site = self.site
        was_sound = self.is_sound()
        site.wait(SAVE_EVERY_S)  # after a fault of the disk, the last watched moment has to be saved again
        with self._stopped(killed=True):
            site.now_s += seconds
            site.unix_s += seconds
            before = len(site.said)
        if was_sound:
            self.seen["a power cut"] += 1
            raised = [each for each in site.said[before:] if each.get("state") == "raised"]
            rooms = [each["room"] for each in raised if each["evidence"].get("fault") == MONITOR_DOWN]
            assert rooms == (list(site.site.rooms) if seconds > MIN_GAP_S else [])

    @step(1, long=True, hours=[0.5, 3])
    def lose_the_phones_service(self, hours: float) -> None:
        self.phones.service_up = False
        self.nobody_answers(hours)
        self.phones.service_up = True
        self.site.wait(1)

    @contextmanager
    def _stopped(self, killed: bool = False) -> Iterator[None]:
        site = self.site
        sound = self.is_sound()
        site.stop(killed)
        if not sound:  # what could not be written is lost, as docs/delivery.md says
            del site.said[self.safe :]
            site.states.clear()
        yield
        self.started_s = site.now_s
        site.start()
        self._changed(0, 1)

    @step(3, killed=EITHER, disk=["fine", *get_args(Disk)])
    def restart(self, killed: bool, disk: Disk) -> None:
        with self._stopped(killed):
            self.site.set_disk(disk)

    @step(1, names=[["Ben", "Ada"], ["Ada"], ["Ben", "Adda"], ["Ada", "Ben"], []])
    def edit_the_residents(self, names: list[str]) -> None:
        with self._stopped():
            self.site.places[0].residents = names

    @step(1, mistyped=EITHER)
    def remove_or_mistype_a_room(self, mistyped: bool) -> None:
        with self._stopped():
            den = self.site.places[1]
            den.name = den.name.swapcase() if mistyped else den.name
            den.configured = mistyped or not den.configured

    def _command(self, change: Callable[[Renaming], object]) -> None:
        before = Stored.of(self.path)
        with closing(Store(self.path.parent, 365)) as store:
            try:
                change(Renaming(self.site.config, store))
                self.seen["a rename or a move"] += 1
            except InputError:
                assert Stored.of(self.path) == before
        after = self.stored = Stored.of(self.path)
        assert after.events.keys() == before.events.keys()
        assert sorted(after.learnt.values()) == sorted(before.learnt.values())

    @step(2, needs_disk=True, index=PLACES, what=["room", "resident", "move"], ran_first=EITHER)
    def rename_or_move(self, index: int, what: str, ran_first: bool) -> None:
        place = self.site.places[index]
        other = self.site.places[1 - index]
        new = f"name {next(self.names)}"
        room = place.name
        (*others, resident) = place.residents or ["nobody"]
        with self._stopped():
            if what == "room":
                place.name = new
            elif what == "resident":
                place.residents = [*others, new]
            elif resident not in (there := other.residents or []) and len(there) < 4:
                place.residents = others
                other.residents = [*there, resident]
            if ran_first:
                self.site.start()
                self.site.stop()
            self._command(
                {
                    "room": lambda renaming: renaming.room(room, new),
                    "resident": lambda renaming: renaming.resident(resident, new),
                    "move": lambda renaming: renaming.move(resident, other.name, room),
                }[what]
            )

    @step(2, needs_disk=True, resident=["Ada", "Cy", "Adda"])
    def erase(self, resident: str) -> None:
        before = self.stored
        erase_requests.write_request(self.path.parent, resident)
        self.site.wait(2.5)
        after = self.stored = Stored.of(self.path)
        assert not list(self.path.parent.glob("erase-*"))
        others = {key: value for key, value in before.learnt.items() if key[0] != resident}
        assert {key: after.learnt.get(key) for key in others} == others
        assert resident not in [name for name, _ in after.learnt] + [
            each[2] for each in after.events.values()
        ]
        gone = before.events.keys() - after.events.keys()
        for room, _, name, kind in map(before.events.__getitem__, gone):
            assert name in (resident, None)
            assert kind != "fall" or room not in {home for _, home in others}, "a roommate's fall was erased"
        self.gone |= {e["id"] for e in self.site.said if e["id"] not in after.events}
        self.safe = len(self.site.said)

    @step(2, needs_disk=True)
    def back_up_or_restore(self) -> None:
        if not (copy := self.folder / "backup.sqlite").exists():
            backup.copy_database(self.path, copy)
            return
        with self._stopped():
            before = Stored.of(self.path)
            (_, aside) = backup.restore(self.site.config, copy)
            assert aside is not None
            assert Stored.of(aside) == before
            self.stored = Stored.of(self.path)
            assert Stored.of(copy).events.keys() <= self.stored.events.keys()
            self.gone |= (before.events.keys() - self.stored.events.keys()) & self.site.delivered
            copy.unlink()
            self.seen["a restore"] += 1

    def _steady(self, least_s: float) -> Iterator[tuple[Place, dict[str, Any]]]:
        for place, since_s in zip(self.site.places, self.since_s, strict=True):
            if place.configured and self.site.now_s - since_s >= least_s:
                yield place, self.site.states[place.name]

    @invariant
    def someone_who_is_down_has_an_alert_once_any_timer_has_run_out(self) -> None:
        for place, _ in self._steady(max(ON_FLOOR_S, REMIND_S) + SLACK_S):
            if place.down and not place.trouble:
                self.seen["someone down"] += 1
                assert self.site.open_alerts(place.name, "fall")

    @invariant
    def every_raised_alert_is_open_or_was_cleared_by_an_event(self) -> None:
        self.seen["steps"] += 1
        last = {event["alert_id"]: event for event in self.site.said if event["type"] == "alert"}
        for event in last.values():
            if event["kind"] == "fall" and event["state"] == "cleared":
                said = event["evidence"]
                assert "acknowledged_by" in said or "closed" in said or said["phase"] == "got_up"
        raised = {alert_id for alert_id, event in last.items() if event["state"] != "cleared"}
        rooms = self.site.site.rooms
        shown = [alert["alert_id"] for room in rooms for alert in self.site.open_alerts(room)]
        if self.site.disk != "away":  # until then, nothing can know of the past
            assert sorted(shown) == sorted(raised)

    @invariant
    def a_room_that_looks_watched_is(self) -> None:
        if self.site.broker_up and self.site.disk != "away":
            assert self.site.states.keys() == self.site.site.rooms.keys()
        for place, state in self._steady(NOTICED_S):
            told = (state["sensor"]["status"], bool(self.site.open_alerts(place.name, "sensor_offline")))
            if place.trouble and (place.down or place.trouble not in NEEDS_A_BODY):
                self.seen[f"a sensor's trouble: {place.trouble}"] += 1
                assert told == ("offline", True)
            elif place.down:
                assert told == ("online", False)

    @invariant
    def nothing_stored_vanishes(self) -> None:
        if not self.is_sound():
            return
        site = self.site
        before = self.stored
        now = Stored.of(self.path)
        said = {event["id"] for event in site.said} - self.gone
        assert (before.events.keys() | said) - now.events.keys() == set()
        assert not site.broker_up or said <= site.delivered
        assert [key for key, walks in before.days.items() if now.days.get(key, 0) < walks] == []
        for key, (resident_id, walks) in before.learnt.items():
            assert now.learnt[key][0] == resident_id
            assert now.learnt[key][1] >= walks
        self.stored = now
        self.safe = len(site.said)

    def _raised_at_s(self, alert_id: str) -> float:
        """When an open alert was raised, or raised again after an answer."""
        events = (each for each in reversed(self.site.said) if each.get("alert_id") == alert_id)
        *_, first = takewhile(lambda each: each["state"] == "raised", events)
        return self.site.said_at_s[first["id"]]

    @invariant
    def an_unanswered_fall_keeps_calling(self) -> None:
        """Intervals that double from `repeat_s` are each that much longer than all before them together."""
        site = self.site
        falls = [(room, alert) for room in site.site.rooms for alert in site.open_alerts(room, "fall")]
        for room, alert in falls:
            rooms = self.rooms_of[alert["alert_id"]]
            rooms |= {room, alert["room"]}
            if alert["severity"] not in URGENT or not self.phones.service_up:
                continue
            raised_s = self._raised_at_s(alert["alert_id"])
            for recipient in RECIPIENTS:
                messages = reversed(self.phones.messages[recipient["name"]])
                last = next((each for each in messages if _calls_to(each, rooms)), None)
                due_s = raised_s + recipient.get("after_s", 0)
                if last and last.at_s >= raised_s:
                    interval_s = min(LONGEST_INTERVAL_S, recipient["repeat_s"] + last.at_s - raised_s)
                    if any(raised_s <= each <= self.started_s for each in self.date_steps_s):
                        interval_s = min(LONGEST_INTERVAL_S, 2 * interval_s)  # it passed for downtime
                    hides_downtime = last.at_s <= self.date_set_back_s <= self.started_s
                    due_s = max(due_s, (self.started_s if hides_downtime else last.at_s) + interval_s)
                    self.seen["a fall unanswered for an hour"] += site.now_s - raised_s > 3600
                assert site.now_s <= due_s + SLACK_S

    @invariant
    def other_messages_stay_within_the_budget(self) -> None:
        for messages in self.phones.messages.values():
            times_s = [each.at_s for each in messages if not _is_of_a_fall(each)]
            for first_s, one_too_many_s in zip(times_s, times_s[OTHERS_A_DAY:], strict=False):
                new_date = any(first_s <= each <= one_too_many_s for each in self.date_steps_s)
                assert new_date or one_too_many_s - first_s >= 86_400


def _calls_to(message: Message, rooms: Iterable[str]) -> bool:
    return message.severity in URGENT and any(room in message.body for room in rooms)


def _is_of_a_fall(message: Message) -> bool:
    return message.severity in URGENT or message.title.startswith("Fall")


def run(seeds: Iterable[int], steps: int, days: bool = False) -> Counter[str]:
    """A life for each seed. Raises with the steps that broke an invariant, or returns what was met.

    With `days`, some steps take hours.
    """
    seen: Counter[str] = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        life = SiteLife(seen)
        story = []
        try:
            for _ in range(steps):
                possible = [
                    each
                    for each in STEPS
                    if (life.is_sound() or not each.needs_disk) and (days or not each.long)
                ]
                (chosen,) = rng.choices(possible, [each.weight for each in possible])
                arguments = {name: rng.choice(values) for name, values in chosen.choices.items()}
                story.append(f"{chosen.action.__name__}(**{arguments})")
                chosen.action(life, **arguments)
                for check in INVARIANTS:
                    check(life)
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}, after:", *story]))
            raise
        finally:
            life.close()
    return seen
