"""The recordings of a manifest, read once by the product's own readers."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gaitstream.classify.bout import Bout
from gaitstream.classify.cards import DescribedModel
from gaitstream.classify.model_set import ModelSet
from gaitstream.config.analysis import VerdictSettings
from gaitstream.config.settings import DEFAULT_MODEL, Config
from gaitstream.engine.outputs import EngineOutput, Stride
from gaitstream.engine.sensor_engine import Engine
from gaitstream.events import Event
from gaitstream.formats.manifest import ManifestEntry, read_manifest
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.public import Monitor
from gaitstream.skeleton import Chunk

WORK_DIR = Path(os.environ.get("GAITSTREAM_WORK", "build/work"))
GIST_LABELS = ("normal", "antalgic", "stiff_legged", "lurching", "steppage", "trendelenburg")
OTHER_IMPAIRMENTS = ("foot_drag", "knee_injury", "parkinson", "stroke")
HEALTHY = ("normal", "healthy", "walk", "sit", "grasp", "lay")
# People who were asked to walk, and not to sweep, dance or carry something round a table.
WALKING = ("normal", "healthy", "walk", "tug")
WALKING_SETS = ("uncut", "utkinect")  # whatever the label
WIDER_WALKS = ("elders", "knee", "uner")  # the other sets there are exercises on the spot
MARKED_PALSY = ("2", "3")  # GMFCS levels; at the first, a walk may well be normal
CLINIC_RANGE_M = 20.0  # its walks were turned towards a sensor that was never there

CREDITS = {
    "gist": "Jun, Lee, Lee, Lee and Kim 2020, Gwangju Institute of Science and Technology",
    "denver": "Eustace, Rogers and Keller, University of Denver",
    "optotrak": "Eustace, Rogers and Keller, University of Denver",
    "dai": "Chaaraoui et al. 2015",
    "sphere": "SPHERE-Walking2015, University of Bristol",
    "tst_tug": "TST TUG, Universita Politecnica delle Marche",
    "tst_fall": "Gasparrini et al., TST Fall Detection v2",
    "uncut": "ranBernstein/GaitKinect",
    "smartfall_young": "SmartFallMM, A. Ngu, Texas State University",
    "smartfall_old": "SmartFallMM, A. Ngu, Texas State University",
    "utkinect": "UTKinect-Action3D",
    "msr_daily": "MSR DailyActivity3D",
    "nucla": "Northwestern-UCLA",
    "cad60": "Sung et al. 2012, CAD-60",
    "sbu": "SBU Kinect Interaction",
    "kinect_gait": "Andersson and Araujo 2015",
    "antwerp": "Van Criekinge et al. 2023",
    "sofamehack": "Willy Taillard Laboratory, SOFAMEA 2019",
    "norms": "fmoissenet/GaitEventsAlgorithms",
    "vision": "mea-lab/GaitValidation",
    "elders": "Rueangsirarak et al. 2018; Zhu et al. 2022",
    "uner": "A biomechanics course, Universidad Nacional de Entre Rios (inferred); javrx/biomec",
}
LIMITS = (
    "Not a medical device. A label names the gait that a walk resembles; it is no diagnosis.",
    "It learnt from gaits acted by healthy adults, and from a few of children with cerebral palsy.",
    "The data sets are their authors' and grant no licence. Only fitted weights and averages are included.",
)


@dataclass(frozen=True)
class Recording(ManifestEntry):
    folder: str = ""  # of its manifest: "homes", "clinic", "wider", or none for the laboratories' clips
    gmfcs: str = ""

    @property
    def healthy(self) -> bool:
        return self.label in HEALTHY or (self.folder == "homes" and not self.label.startswith("fall"))

    @property
    def healthy_walking(self) -> bool:
        return self.label in WALKING or self.set in WALKING_SETS

    @property
    def impaired(self) -> bool:
        return self.label in GIST_LABELS[1:] or self.label in OTHER_IMPAIRMENTS or self.gmfcs in MARKED_PALSY

    @property
    def limits(self) -> VerdictSettings:
        return VerdictSettings(max_range_m=CLINIC_RANGE_M) if self.folder == "clinic" else VerdictSettings()

    @cached_property
    def chunk(self) -> Chunk:
        return whole_recording(self.path)


def whole_recording(path: Path) -> Chunk:
    chunks = list(read_recording(path))
    return chunks[0] if len(chunks) == 1 else Chunk.of([frame for part in chunks for frame in part.frames()])


def data_dir() -> Path:
    if "GAITSTREAM_DATA" not in os.environ:
        raise SystemExit("Set GAITSTREAM_DATA to the folder with manifest.csv; see docs/model.md.")
    return Path(os.environ["GAITSTREAM_DATA"])


def load_manifest(path: Path | None = None) -> list[Recording]:
    return [Recording(**vars(entry)) for entry in read_manifest(path or data_dir() / "manifest.csv")]


def load_everyone() -> list[Recording]:
    """The laboratories' clips, then the rooms, the clinics and the wider walks."""
    with (data_dir() / "clinic" / "scores.csv").open(encoding="utf-8") as file:
        levels = {
            Path(row["file"]).name: row["value"] for row in csv.DictReader(file) if row["measure"] == "gmfcs"
        }
    return [
        replace(each, folder=folder, gmfcs=levels.get(each.path.name, ""))
        for folder in ("", "homes", "clinic", "wider")
        for each in load_manifest(data_dir() / folder / "manifest.csv")
        if folder != "wider" or each.set in WIDER_WALKS
    ]


def write_card(card: DescribedModel, path: Path) -> None:
    """With each list of numbers on one line."""
    text = re.sub(
        r"\[[-+e\d.,\s]+\]", lambda found: re.sub(r"\s", "", found[0]), card.model_dump_json(indent=1)
    )
    path.write_text(text + "\n", encoding="utf-8")


def notices_of(chunk: Chunk, moving_camera: bool) -> list[EngineOutput]:
    engine = Engine(moving_camera=moving_camera)
    return engine.push(chunk) + engine.finish()


def strides_of(chunk: Chunk, moving_camera: bool) -> list[Stride]:
    return [output for output in notices_of(chunk, moving_camera) if isinstance(output, Stride)]


def walks_in(chunk: Chunk, moving_camera: bool) -> Iterator[list[Stride]]:
    walks: dict[int, list[Stride]] = {}
    for output in notices_of(chunk, moving_camera):
        if isinstance(output, Stride):
            walks.setdefault(output.serial, []).append(output)
        else:
            yield walks.pop(output.serial)


def bout_of(strides: Iterable[Stride], models: ModelSet) -> Bout:
    bout = Bout(models, None)
    for stride in strides:
        bout.add(stride)
    return bout


def bouts_of(recording: Recording, model: str = DEFAULT_MODEL) -> Iterator[Bout]:
    models = ModelSet(Config(model=model, verdict=recording.limits), recording.moving_camera)
    return (bout_of(strides, models) for strides in walks_in(recording.chunk, recording.moving_camera))


def events_of(chunk: Chunk, moving_camera: bool, config: Config | None = None) -> list[Event]:
    monitor = Monitor(config, moving_camera=moving_camera, stream_id="")
    return monitor.push(chunk) + monitor.finish()


def share(hits: int, total: int) -> str:
    """A count with its 95% Wilson interval."""
    if not total:
        return "-"
    z2 = 1.96**2
    rate = hits / total
    centre = (rate + z2 / (2 * total)) / (1 + z2 / total)
    half = np.sqrt(z2 * (rate * (1 - rate) + z2 / (4 * total)) / total) / (1 + z2 / total)
    return f"{rate:.1%} ({hits}/{total}; {max(0, centre - half) * 100:.1f}-{(centre + half) * 100:.1f})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
