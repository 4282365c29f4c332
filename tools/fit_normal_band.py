"""The report's band of healthy hip and knee curves: a mean and a spread, with subjects weighted alike."""

from __future__ import annotations

import json
from collections import defaultdict

import numpy as np

from gaitstream.events import SIDES, Walk
from gaitstream.reports.charts import BAND_FILE
from tools.training.corpus import CREDITS, events_of, load_manifest

SETS = ("gist", "denver")


def main() -> None:
    walks: dict[str, list[Walk]] = defaultdict(list)
    for recording in load_manifest():
        if recording.set in SETS and recording.healthy:
            events = events_of(recording.chunk, False)
            walks[recording.subject] += [e for e in events if isinstance(e, Walk) and e.cycles_judged]
    band: dict[str, object] = {"data": {name: CREDITS[name] for name in SETS}, "subjects": len(walks)}
    for name in ("knee_flexion_deg", "hip_flexion_deg"):
        people = [
            np.array([walk.curves[f"{side}_{name}"] for walk in own for side in SIDES])
            for own in walks.values()
        ]
        mean = np.mean([curves.mean(axis=0) for curves in people], axis=0)
        spread = np.sqrt(np.mean([np.square(curves - mean).mean(axis=0) for curves in people], axis=0))
        band[name] = {"mean": mean.round(1).tolist(), "sd": spread.round(1).tolist()}
    BAND_FILE.write_text(json.dumps(band) + "\n", encoding="utf-8")
    print(f"wrote {BAND_FILE}")


if __name__ == "__main__":
    main()
