"""Telling people apart, on real walks; and catching a decline, on SIMULATED months made of real walks."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice, permutations, product
from statistics import fmean

import numpy as np

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.care.residents.roster import Roster
from gaitstream.care.walk_rules import WalkRules
from gaitstream.config.settings import Config
from gaitstream.events import NORMAL, UNCERTAIN, EventHeader, Walk
from tools.evaluation.spread import everyone, over, parser_of, workers_of
from tools.training.corpus import GIST_LABELS, Recording, bouts_of, share, table
from tools.training.folds import DEVELOPMENT

Seen = tuple[Walk, list[float]]
STAMP = EventHeader(id="", room="room", time=None, t_s=0.0, source="", track=None)
LEARNING_DAYS = Config().baseline.learning_days
WALKS_A_DAY = 12
RESIDENTS = 192
STABLE_LIVES = 48
STABLE_DAYS = 180
NURSE_SHARE = 0.3
BRISK_M_S = 0.3  # of the walks; above the resident's pace
SCENARIOS = (
    (0.02, "none"),
    (0.03, "none"),
    (0.05, "none"),
    (0.03, "another subject"),
    (0.03, "the same build"),
)
ONE_SENSOR = ("3", "")
MIDNIGHT_S = 20_000 * DAY_S
DROP_M_S = 0.1


def walks_of(recording: Recording) -> list[Seen]:
    walks = (bout.walk_event(STAMP) for bout in bouts_of(recording))
    return [seen for seen in walks if seen[0].label != UNCERTAIN and seen[0].reliable]


def _care(*names: str) -> WalkRules:
    return WalkRules(
        Roster(
            Config.model_validate(
                {"time_zone": "UTC", "rooms": [{"name": "room", "source": "network", "residents": names}]}
            ),
            "room",
        )
    )


def _show(care: WalkRules, seen: Seen, day: float) -> str | None:
    return care.observe(replace(seen[0], t_s=day * DAY_S), seen[1], None)[0].resident


def attribution(
    people: dict[str, dict[bool, list[Seen]]], two: bool, rng: np.random.Generator
) -> Counter[str]:
    """One sensor's subjects. Half of each one's normal walks are learnt from, and the rest are asked about.

    A nurse walks as much as a resident on five days of seven. The remaining subjects are visitors.
    """
    counts: Counter[str] = Counter()
    for first, second in permutations(people, 2):
        rest = [name for name in people if name not in (first, second)]
        residents, nurse = ([first, second], rest[int(rng.integers(len(rest)))]) if two else ([first], second)
        residents.sort(
            key=lambda name: -np.mean([np.nansum(np.take(s[1], (0, 1, 6))) for s in people[name][True]])
        )
        care = _care(*residents)
        for day in range(LEARNING_DAYS + 1):
            for name in rng.permutation(8 * [*residents, *[nurse] * (day % 7 < 5)]):
                known = people[name][True][::2]
                _show(care, known[rng.integers(len(known))], day)
        saved = care.roster.snapshot(0.0)
        for name, own in people.items():
            role = "resident" if name in residents else "nurse" if name == nurse else "visitor"
            limping = "limping" if role == "resident" else "other limping"
            for normal, walks in ((True, own[True][1::2]), (False, own[False][::10])):
                (care := _care(*residents)).roster.restore(saved, lambda: STAMP)
                for seen in walks:
                    said = _show(care, seen, LEARNING_DAYS)
                    counts[f"{role if normal else limping}/{'nobody' if not said else said == name}"] += 1
    return counts


def attribution_table(seen: dict[Recording, list[Seen]]) -> str:
    rooms: dict[tuple[str, str], dict[str, dict[bool, list[Seen]]]] = defaultdict(dict)
    for recording, walks in seen.items():
        sensor = recording.path.stem[-1] if recording.set == "gist" else ""
        own = rooms[recording.set, sensor].setdefault(recording.subject, {True: [], False: []})
        own[recording.healthy] += walks
    rows = []
    rng = np.random.default_rng(0)
    for name in ("gist", "denver"):
        for title, two, confirmation in (
            ("one resident", False, False),
            ("two", True, False),
            ("one, confirmation subjects", False, True),
        ):
            counts: Counter[str] = Counter()
            for (own_set, _), people in rooms.items():
                if own_set == name:
                    counts += attribution(
                        {k: v for k, v in people.items() if not (confirmation and k in DEVELOPMENT)}, two, rng
                    )
            rates = [
                ("resident", True),
                ("resident", "nobody"),
                ("resident", False),
                ("limping", True),
                ("nurse", False),
                ("visitor", False),
                ("other limping", False),
            ]
            totals = {role: sum(n for key, n in counts.items() if key.startswith(role)) for role, _ in rates}
            rows.append(
                (
                    f"{name}, {title}",
                    *(f"{counts[f'{r}/{o}'] / totals[r]:.1%}" if totals[r] else "" for r, o in rates),
                )
            )
    header = (
        "Resident's walks: right",
        "To nobody",
        "To the other",
        "Limping: right",
        "Nurse's taken",
        "Visitors' taken",
        "Others' limps taken",
    )
    return table(("Room", *header), rows)


def first_day_table(seen: dict[Recording, list[Seen]]) -> str:
    """A limp raises the alert on the first day; then someone walks normally 20 times, alone."""
    people: dict[tuple[str, str], dict[str, list[Seen]]] = defaultdict(lambda: defaultdict(list))
    for recording, walks in seen.items():
        if recording.set == "gist":
            people[recording.path.stem[-1], recording.subject][recording.label] += walks
    cleared: dict[bool, list[bool]] = {True: [], False: []}
    for ((sensor, name), own), ((other_sensor, other), others) in product(people.items(), repeat=2):
        for label in GIST_LABELS[1:] if sensor == other_sensor else ():
            care = _care("resident")
            states = []
            for walk, limbs_m in own[label][:6] + others[NORMAL]:
                states += [
                    care.roster.alerts.apply(each, STAMP).state
                    for each in care.observe(walk, limbs_m, None)[1]
                ]
            cleared[name == other] += [states[-1] == "cleared"] if states else []
    rows = [
        (who, share(sum(cleared[same]), len(cleared[same])))
        for who, same in (("The same person", True), ("Another", False))
    ]
    return table(("Who then walks normally", "First day's alert cleared"), rows)


@dataclass(frozen=True)
class Life:
    """A resident's real walks, and perhaps a nurse's."""

    walks: Sequence[Seen]
    spread_m_s: float
    nurse: Sequence[Seen] = ()

    def day(self, drop_m_s: float, rng: np.random.Generator) -> Iterator[tuple[float, Seen]]:
        """The hour of each walk. Speed and stride move together by the day."""
        own = [(self.walks, rng.normal(0, self.spread_m_s) - drop_m_s)] * max(1, rng.poisson(WALKS_A_DAY))
        if self.nurse:
            brisk_m_s = _pace_m_s(self.walks) + BRISK_M_S - _pace_m_s(self.nurse) + rng.normal(0, 0.05)
            own += [(self.nurse, brisk_m_s)] * rng.poisson(WALKS_A_DAY * NURSE_SHARE / (1 - NURSE_SHARE))
        for hour, index in zip(np.sort(rng.uniform(7, 22, len(own))), rng.permutation(len(own)), strict=True):
            pool, shift_m_s = own[index]
            walk, limbs_m = pool[int(rng.integers(len(pool)))]
            speed_m_s = walk.speed_m_s + shift_m_s
            length_m = walk.stride_length_m + 0.6 * shift_m_s
            yield hour, (replace(walk, speed_m_s=speed_m_s, stride_length_m=length_m), limbs_m)


def _pace_m_s(walks: Sequence[Seen]) -> float:
    return fmean(walk.speed_m_s for walk, _ in walks)


def alert_days(life: Life, days: int, drop_m_s: Sequence[float], rng: np.random.Generator) -> list[float]:
    """When `decline` is raised, in days after the learning. Nobody is ever seen in company."""
    care = _care("resident")
    raised = []
    for day in range(-LEARNING_DAYS, days):
        for hour, (walk, limbs_m) in life.day(drop_m_s[day] if day >= 0 and drop_m_s else 0, rng):
            t_s = (LEARNING_DAYS + day + hour / 24) * DAY_S
            was_open = bool(care.roster.alerts.latest_events())
            for change in care.observe(replace(walk, t_s=t_s), limbs_m, MIDNIGHT_S + t_s)[1]:
                if change.kind == "decline":
                    raised += [day + hour / 24] * (change.state == "raised" and not was_open)
                    care.roster.alerts.apply(change, STAMP)
        if raised and drop_m_s:
            break
    return raised


def decline_table(seen: dict[Recording, list[Seen]]) -> str:
    own: dict[tuple[str, str], list[tuple[str, Seen]]] = defaultdict(list)
    for recording, walks in seen.items():
        sensor = recording.path.stem[-1] if recording.set == "gist" else ""
        own[recording.set, recording.subject] += [(sensor, each) for each in walks if recording.healthy]
    # A GIST subject's paces all along the walkway make a varied room, but it has one sensor's limbs.
    people = {
        key: [
            (walk, limbs_m)
            for (_, (walk, _)), (_, limbs_m) in zip(
                walks, cycle(each for sensor, each in walks if sensor in ONE_SENSOR)
            )
        ]
        for key, walks in own.items()
    }
    keys = list(people)
    rows = []
    rng = np.random.default_rng(0)

    def nurse_of(key: tuple[str, str], who: str) -> Sequence[Seen]:
        others = [other for other in keys if other[0] == key[0] and other != key]
        return {"none": (), "another subject": people[others[rng.integers(len(others))]]}.get(
            who, people[key]
        )

    for spread_m_s, who in SCENARIOS:
        lives = [Life(people[key], spread_m_s, nurse_of(key, who)) for key in islice(cycle(keys), RESIDENTS)]
        sudden = np.array([[*alert_days(life, 30, [DROP_M_S] * 30, rng), np.inf][0] for life in lives])
        creep = list(np.arange(120) * DROP_M_S / 60)
        slow = [[*alert_days(life, 120, creep, rng), np.inf][0] for life in lives[:32]]
        false = sum(len(alert_days(life, STABLE_DAYS, [], rng)) for life in lives[:STABLE_LIVES])
        years = STABLE_LIVES * STABLE_DAYS / 365
        caught = (f"{np.mean(sudden <= days):.0%}" for days in (5, 7))
        rate = f"{false / years:.2f} ({false} in {years:.0f} years)"
        rows.append(
            (f"{spread_m_s} m/s", who, *caught, f"{np.median(sudden):.1f}", f"{np.median(slow):.0f}", rate)
        )
    spreads = [np.std([walk.speed_m_s for walk, _ in pool]) for pool in people.values()]
    header = ("Day-to-day spread", "Nurse", "0.1 m/s drop caught in 5 days", "In 7", "Median days")
    rest = ("0.05 m/s a month: median days", "False alerts a year")
    spread = f"SIMULATED. Walk-to-walk spread {min(spreads):.2f}-{max(spreads):.2f} m/s."
    return f"{spread}\n\n{table(header + rest, rows)}"


def main() -> None:
    with workers_of(parser_of(__doc__).parse_args()) as workers:
        recordings = [each for each in everyone() if each.set in ("gist", "denver")]
        seen = dict(zip(recordings, over(workers, walks_of, recordings), strict=True))
    print(attribution_table(seen), first_day_table(seen), decline_table(seen), sep="\n\n")


if __name__ == "__main__":
    main()
