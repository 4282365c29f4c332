"""When a room's walks amount to an `abnormal_gait` alert.

Theory of operation
-------------------
The rule remembers the last `window_walks` walks that got a verdict, for at most `memory_s`. An
`uncertain` walk is evidence of nothing and is not remembered.

    quiet --[the newest walk is flagged, and so are raise_walks of those remembered,
             or raise_cycles judged cycles in them]--> open
    open  --[clear_walks normal walks in a row]--> quiet

While open it says nothing more, however the label or the side varies: that is one episode. Time alone
never clears it, because someone who has stopped walking is not known to be better. Clearing forgets
the old walks, so a new alert needs all-new evidence.

care/walk_rules.py decides which walks a rule sees, and which flagged ones are usual for the person.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from gaitstream.care.gait.alert_wording import MEASURES, describe_walks, shared_findings
from gaitstream.care.gait.daily_summary import gait_pattern
from gaitstream.care.open_alerts import AlertChange
from gaitstream.config.analysis import AlertSettings
from gaitstream.events import UNCERTAIN, Finding, Walk, is_flagged

KIND: str = "abnormal_gait"


@dataclass(frozen=True)
class RecentWalk:
    id: str
    t_s: float
    flagged: bool
    cycles: int
    side: str | None = None
    measures: dict[str, float] = field(default_factory=dict)
    kind: str = ""
    resident: str | None = None
    findings: list[Finding] = field(default_factory=list)


class GaitRule:
    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._recent: deque[RecentWalk] = deque(maxlen=settings.window_walks)
        self._normal_run = 0

    def snapshot(self, now_s: float) -> dict[str, Any]:
        """What a restart must not forget. Times count back from now, because stream time starts again."""
        recent = [{**vars(seen), "t_s": seen.t_s - now_s} for seen in self._recent]
        return {"recent": recent, "normal_run": self._normal_run}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._recent.extend([RecentWalk(**seen) for seen in snapshot["recent"]])
        self._normal_run = int(snapshot["normal_run"])

    def flagged_kinds(self) -> list[str]:
        return [seen.kind for seen in self._recent if seen.flagged]

    def observe(self, walk: Walk, alert_open: bool, usual: bool = False) -> AlertChange | None:
        if walk.label == UNCERTAIN:
            return None
        flagged = is_flagged(walk.label) and not usual
        measures = {"speed_m_s": walk.speed_m_s, **{name: walk.descriptors[name] for name in MEASURES}}
        known = {
            name: round(value, 4) for name, value in measures.items() if flagged and math.isfinite(value)
        }
        seen = RecentWalk(
            walk.id,
            walk.t_s,
            flagged,
            walk.cycles_judged,
            walk.affected_side,
            known,
            gait_pattern(walk),
            walk.resident,
            list(walk.findings) if flagged else [],
        )
        enough = self.remember(seen)
        if alert_open:
            return self._clear(walk.room, usual) if self._normal_run >= self._settings.clear_walks else None
        return self._raise(walk.room, [seen for seen in self._recent if seen.flagged]) if enough else None

    def remember(self, seen: RecentWalk) -> bool:
        """Whether the evidence now amounts to an alert."""
        self._recent.append(seen)
        while seen.t_s - self._recent[0].t_s > self._settings.memory_s:
            self._recent.popleft()
        self._normal_run = 0 if seen.flagged else self._normal_run + 1
        cycles = [each.cycles for each in self._recent if each.flagged]
        return seen.flagged and (
            len(cycles) >= self._settings.raise_walks or sum(cycles) >= self._settings.raise_cycles
        )

    def _raise(self, room: str, flagged: list[RecentWalk]) -> AlertChange:
        side, votes = Counter(seen.side for seen in flagged).most_common(1)[0]
        side = side if votes > len(flagged) / 2 else None
        # Walks that disagree on the side would average a limp away.
        alike = [seen for seen in flagged if seen.side == side] or flagged[-1:]
        names = dict.fromkeys(name for seen in alike for name in seen.measures)
        measures = {
            name: median(seen.measures[name] for seen in alike if name in seen.measures) for name in names
        }
        resident, named = Counter(seen.resident for seen in flagged).most_common(1)[0]
        findings = shared_findings([seen.findings for seen in alike])
        words = describe_walks(findings, measures, side)
        walks = len(self._recent)
        cycles = sum(seen.cycles for seen in flagged)
        when = f"{len(flagged)} of the last {walks} walks" if walks > 1 else "one long walk"
        return AlertChange(
            KIND,
            "raised",
            f"Walking in {room} looked unusual in {when}: {'; '.join(words)}. Please check on the person.",
            {
                "walks_flagged": len(flagged),
                "walks_judged": walks,
                "cycles_flagged": cycles,
                "affected_side": side,
                "findings": words,
                "measures": measures,
                "walk_ids": [seen.id for seen in flagged],
            },
            resident=resident if named > len(flagged) / 2 else None,
        )

    def _clear(self, room: str, usual: bool) -> AlertChange:
        walks = self._normal_run
        self._normal_run = 0
        self._recent.clear()
        last = f"the last {walks} walks" if walks > 1 else "the last walk"
        return AlertChange(
            KIND,
            "cleared",
            f"Walking in {room} looked {'as it usually does' if usual else 'normal again'} in {last}.",
            {"walks_normal": walks},
        )
