"""One self-contained, printable page about a resident or a recording."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, tzinfo
from pathlib import Path

import jinja2
import numpy as np

from gaitstream import __version__, wording
from gaitstream.care.episodes import OUTCOME_PHRASES, Episode, episodes_of
from gaitstream.care.gait.daily_summary import DEVIATION_PARTS, deviation_parts
from gaitstream.events import FROM_CAMERA, NORMAL, SIDES, UNCERTAIN, JsonObject
from gaitstream.reports import charts
from gaitstream.reports.measures import Unit, is_reliable, split_name
from gaitstream.store.archive import ResidentHistory
from gaitstream.store.watched_time import WatchedTime
from gaitstream.wording import describe_duration, most_common_findings, most_common_gaits

FEW_WALKS = 10
MAX_ALERTS = 200
_HEADLINE = ("speed_m_s", "stride_length_m", "cadence_spm")
_MOVEMENT_ROWS = (
    "rises",
    "rise_time_s",
    "sit_downs",
    "sit_down_time_s",
    "turns",
    "turn_time_s",
    "turn_steps",
)


def _median_text(values: Sequence[float | None], unit: Unit) -> str:
    """The median, with the interquartile range if there are enough values for one."""
    known = [value for value in values if value is not None]
    if not known:
        return "not seen"
    low, middle, high = (
        f"{round(x, unit.digits) + 0:.{unit.digits}f}"
        for x in np.percentile(known, (25, 50, 75)) * unit.factor
    )
    return f"{middle} ({low} to {high})" if len(known) >= 4 else middle


def _measure_rows(walks: Sequence[JsonObject], prefixes: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """A table's rows of title, unit and medians.

    `prefixes` are those of the two legs, or one empty one for the measures of the whole body.
    """
    measures = [{name: walk[name] for name in _HEADLINE} | walk["descriptors"] for walk in walks]
    has_depth = any(walk["reason"] != FROM_CAMERA for walk in walks)
    for key in (measures[-1] if has_depth else _HEADLINE) if measures else ():
        sided = key.startswith(SIDES)
        if key.startswith(prefixes[0]) and sided == bool(prefixes[0]):
            name = key.removeprefix(prefixes[0])
            title, unit = split_name(name)
            cells = (_median_text([walk.get(side + name) for walk in measures], unit) for side in prefixes)
            yield title, unit.symbol, *cells


def _deviation_rows(walks: Sequence[JsonObject]) -> Iterator[tuple[str, str, str, str]]:
    """For the whole and each known part: its title, what raises it, its median, and how often it is high."""
    rows = {"deviation": ("The whole", "any of its parts")}
    rows |= {name: wording.DEVIATION_PART_WORDS[part] for part, name in DEVIATION_PARTS.items()}
    for name, (title, meaning) in rows.items():
        if values := [walk[name] for walk in walks if walk.get(name) is not None]:
            high = sum(value >= wording.HEALTHY_DEVIATION for value in values)
            yield title, meaning, _median_text(values, split_name(name)[1]), f"{high} of {len(values)}"


def _movement_rows(movements: JsonObject) -> Iterator[tuple[str, str]]:
    """The title and the value of each count and mean that there is."""
    for name in _MOVEMENT_ROWS:
        if value := movements.get(name):
            title, unit = split_name(name)
            yield title, f"{value:.{min(1, unit.digits)}f} {unit.symbol}"


def _response_rows(falls: Sequence[Episode]) -> list[tuple[str, int, int, str, str]]:
    """A row for each outcome: its falls, how many were acknowledged, and the median and longest wait."""
    rows = []
    for outcome, title in (*OUTCOME_PHRASES.items(), (None, "not said")):
        if matching := [fall for fall in falls if fall.outcome == outcome]:
            waits_s = [fall.response_s for fall in matching if fall.response_s is not None]
            median = describe_duration(statistics.median(waits_s)) if waits_s else ""
            longest = describe_duration(max(waits_s)) if waits_s else ""
            rows.append((title, len(matching), len(waits_s), median, longest))
    return rows


def _watched_text(watched: WatchedTime, zone: tzinfo | None) -> str:
    """The share, rounded down so that 100% means all of it, and where the rest went."""
    first, last = (f"{datetime.fromtimestamp(unix_s, zone):%Y-%m-%d %H:%M}" for unix_s in watched.period)
    text = f"{math.floor(round(1000 * watched.share, 6)) / 10:g}% of the time from {first} to {last}."
    if watched.monitor_down_s:
        text += f" The monitor was not running for {describe_duration(watched.monitor_down_s)}."
    if watched.sensor_offline_s:
        text += f" A sensor was offline for {describe_duration(watched.sensor_offline_s)}."
    return text


def _time_text(event: JsonObject, zone: tzinfo | None) -> str:
    if event["time"]:
        return datetime.fromisoformat(event["time"]).astimezone(zone).strftime("%Y-%m-%d %H:%M")
    return f"{event['t_s']:.1f} s"


def render(title: str, subtitle: str, history: ResidentHistory, zone: tzinfo | None) -> str:
    """The report as HTML."""
    judged = [walk for walk in history.walks if walk["label"] != UNCERTAIN]
    reliable: list[JsonObject] = [
        walk | deviation_parts(walk.get("deviations")) for walk in filter(is_reliable, history.walks)
    ]
    measured = reliable or history.walks
    camera_walks = sum(walk["reason"] == FROM_CAMERA for walk in history.walks)
    series: dict[str, list[tuple[date | int, JsonObject]]] = defaultdict(list)
    days = [day for day in history.days if day["date"][0].isdigit()]
    by_day = len({day["date"] for day in days}) > 1
    if by_day:
        for day in days:
            series[day["room"]].append((date.fromisoformat(day["date"]), day))
    elif len(reliable) > 1:
        series[""] = [(number, walk | walk["descriptors"]) for number, walk in enumerate(reliable, 1)]
    with_legs = [walk for walk in judged or measured if walk["reason"] != FROM_CAMERA]
    with_curves = [walk for walk in with_legs if walk.get("curves")]
    findings = (finding for walk in reliable for finding in walk.get("findings", ()))
    reasons = Counter(walk["reason"].replace("_", " ") for walk in history.walks if walk["reason"])
    templates = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=templates, autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        version=__version__,
        made=datetime.now(zone).date(),
        history=history,
        dates=sorted({day["date"] for day in days if day["walks"]}),
        by_day=by_day,
        wording=wording,
        watched=[(each.room, _watched_text(each, zone)) for each in history.watched],
        camera_walks=camera_walks,
        judged=len(judged),
        reliable=len(reliable),
        gaits=most_common_gaits(judged),
        findings=list(most_common_findings(findings)),
        answers=_response_rows(
            [episode for episode in episodes_of(history.alerts) if episode.kind == "fall"]
        ),
        few=len(reliable) < FEW_WALKS,
        cycles=sum(walk["cycles_judged"] for walk in judged),
        minutes=sum(walk["end_s"] - walk["start_s"] for walk in history.walks) / 60,
        normal=sum(walk["label"] == NORMAL for walk in judged),
        reasons=reasons.most_common(),
        corrections=sorted({walk["correction"] for walk in measured if walk.get("correction")}),
        trends=charts.trends(series, charts.WALK_SPANS),
        deviation_rows=list(_deviation_rows(reliable)),
        deviation_trends=charts.trends(series, charts.DEVIATION_SPANS),
        movement_rows=list(_movement_rows(history.movements)),
        movement_trends=charts.trends(series, charts.MOVEMENT_SPANS),
        angles=charts.angles(with_curves) if with_curves else None,
        body_rows=list(_measure_rows(measured, [""])),
        leg_rows=list(_measure_rows(with_legs, [f"{side}_" for side in SIDES])),
        alerts=[(_time_text(alert, zone), alert) for alert in history.alerts[-MAX_ALERTS:]],
    )
