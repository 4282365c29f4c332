"""A simulated site as a state machine: each step is something that may happen to it."""

from __future__ import annotations

import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from gaitstream.daemon.unwatched import SAVE_EVERY_S
from gaitstream.errors import InputError
from gaitstream.store import backup, erase_requests
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.last_watched import MIN_GAP_S, MONITOR_DOWN
from gaitstream.store.renaming import Renaming
from gaitstream.store.store import Store
from tools.reliability.simulated_phones import Phones
from tools.reliability.simulated_site import (
    OFFLINE_S,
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
from tools.reliability.stored_records import Stored

SLACK_S = 5.0
PLACES = (0, 1)
EITHER = (False, True)
RECIPIENTS: list[dict[str, Any]] = [
    {"name": "desk", "repeat_s": 4, "follow_up": True},
    {"name": "son", "repeat_s": 120, "after_s": 10, "acknowledge": True},
]
LEAP_S = 60.0


class Step(NamedTuple):
    """Something that may happen, with the values that its arguments are drawn from."""

    action: Callable[..., None]
    weight: int
    needs_disk: bool
    long: bool  # only taken in lives of days
    choices: dict[str, Sequence[object]]


Action = Callable[..., None]
STEPS: list[Step] = []


def step(
    weight: int, needs_disk: bool = False, long: bool = False, **choices: Sequence[object]
) -> Callable[[Action], Action]:
    def register(action: Action) -> Action:
        STEPS.append(Step(action, weight, needs_disk, long, choices))
        return action

    return register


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


class SiteLife:
    """A site, and what was done to it. `check_meanwhile` is called all through a step that takes hours."""

    def __init__(self, seen: Counter[str], check_meanwhile: Callable[[SiteLife], None]) -> None:
        self.seen = seen
        self._check_meanwhile = check_meanwhile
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
            self._check_meanwhile(self)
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
            self._check_meanwhile(self)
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
