"""Several alerts in one message. It names rooms and never residents, so erasing one need not find it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from gaitstream.notify.notification import OUTAGE, OVER, Subject

MAX_IN_TITLE = 3
MAX_IN_LINE = 25
MAX_LINES = 10  # of each sort
FLAPPING_NOTE = "From now on, short outages there are not sent."


def merge_subjects(subjects: Iterable[Subject]) -> list[Subject]:
    """The latest word on each alert, of subjects that come oldest first. Like ones that ended are counted."""
    subjects = list(subjects)
    flapping = {each.room for each in subjects if each.flapping}
    latest: dict[str, Subject] = {}
    for each in subjects:
        times = max(each.times, latest.get(each.alert_id, each).times)
        flaps = each.kind == OUTAGE and each.room in flapping
        latest[each.alert_id] = each.model_copy(update={"times": times, "flapping": flaps})
    merged: dict[object, Subject] = {}
    for each in latest.values():
        key = (each.label, each.room, each.outcome, each.downtime) if each.outcome else each.alert_id
        if key in merged:
            each.times += merged[key].times
        merged[key] = each
    return list(merged.values())


def summary_title_and_text(
    subjects: Sequence[Subject], unwatched: Sequence[str], site: str
) -> tuple[str, str]:
    """A summary's wording. The rooms that are `unwatched` now come first, whatever else it holds."""
    flapping = _distinct(each.room for each in subjects if each.flapping)
    lines = []
    if unwatched:
        lines.append(f"Still not monitored: {listing(unwatched)}. A fall there would not be seen.")
    if causes := _distinct(each.cause.rstrip(".") for each in subjects if each.cause and not each.outcome):
        lines.append(f"Cause: {listing(causes, MAX_IN_TITLE, '; ')}.")
    if flapping:
        lines.append(
            f"The sensor keeps going offline and coming back in: {listing(flapping)}. {FLAPPING_NOTE}"
        )
    lines += _limited([each.downtime for each in reversed(subjects) if each.downtime])
    lines += _limited(_alert_lines(subjects, unwatched))
    only_outages = all(each.kind == OUTAGE for each in subjects)
    if unwatched:
        title = _title("Not monitored" if only_outages else "Summary, and not monitored", unwatched)
    elif flapping and only_outages:
        title = _title("Sensor keeps going offline", flapping)
    else:
        title = _title("Summary", _distinct(each.room for each in subjects))
    return title, "\n".join([*lines, site])


def _alert_lines(subjects: Sequence[Subject], unwatched: Sequence[str]) -> list[str]:
    """A line for each sort of alert and outcome: the unanswered first, and then falls."""
    groups: defaultdict[str, list[Subject]] = defaultdict(list)
    for each in sorted(subjects, key=lambda each: (bool(each.outcome), each.kind != "fall")):
        said_above = each.kind == OUTAGE and each.room in unwatched and each.outcome in (None, OVER)
        if not (each.downtime or said_above):
            groups[f"{each.label}, {each.outcome or 'unanswered'}"].append(each)
    return [f"{heading}: {listing([_place(each) for each in group])}." for heading, group in groups.items()]


def _place(subject: Subject) -> str:
    details = ", ".join(filter(None, (f"{subject.times} times" if subject.times > 1 else "", subject.when)))
    return f"{subject.room} ({details})" if details else subject.room


def _title(heading: str, rooms: Sequence[str]) -> str:
    return f"{heading}: {', '.join(rooms) if len(rooms) <= MAX_IN_TITLE else f'{len(rooms)} rooms'}"


def listing(items: Sequence[str], most: int = MAX_IN_LINE, separator: str = ", ") -> str:
    """The first `most` items and a count of the rest, since services limit a message's length."""
    return separator.join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _limited(lines: list[str]) -> list[str]:
    return lines[:MAX_LINES] + ([f"And {len(lines) - MAX_LINES} more."] if len(lines) > MAX_LINES else [])


def _distinct(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(items))
