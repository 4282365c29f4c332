"""Running one network in LiteRT on a crop."""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from ai_edge_litert.schema_py_generated import Model

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.sampler import Sampler
from gaitstream.skeleton import Floats

_OUTPUTS_FIELD = 8  # of a subgraph, in TensorFlow Lite's schema
_OPERATORS_FIELD = 10


class Network:
    """A network that takes a square of RGB from `black` to 1. It runs on one core."""

    def __init__(self, content: bytes, outputs: Sequence[str], black: float, repeat_edges: bool) -> None:
        with _without_stderr():  # LiteRT announces its delegate there
            self._interpreter = Interpreter(model_content=_pruned(content, outputs), num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.tensor(self._interpreter.get_input_details()[0]["index"])
        self._outputs = [
            self._interpreter.tensor(details["index"]) for details in self._interpreter.get_output_details()
        ]
        self.runs = 0
        self._sampler = Sampler(black, repeat_edges)

    def run(self, picture: Picture, crop: Crop) -> list[Floats]:
        """The outputs, in the order of their names. They are views: let them go before the next run."""
        self._sampler.fill(self._input()[0], picture.packed, crop)
        self._interpreter.invoke()
        self.runs += 1
        return [output()[0] for output in self._outputs]


def sigmoid(logits: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def _pruned(content: bytes, outputs: Sequence[str]) -> bytes:
    """The model with only these outputs, and the operators that lead to them.

    The landmark network spends nearly half of its time on a mask of the body, which nothing here uses.
    Both lists only get shorter, so they are written over the old ones.
    """
    model = bytearray(content)
    graph = Model.GetRootAs(model).Subgraphs(0)
    by_name = {graph.Tensors(index).Name().decode(): int(index) for index in graph.OutputsAsNumpy()}
    tensors = [by_name[name] for name in outputs]
    needed = set(tensors)
    positions: list[int] = []
    for operator in map(graph.Operators, reversed(range(graph.OperatorsLength()))):
        if needed.intersection(operator.OutputsAsNumpy().tolist()):
            needed.update(operator.InputsAsNumpy().tolist())
            positions.insert(0, operator._tab.Pos)

    def overwrite(start: int, values: Sequence[int]) -> None:
        struct.pack_into(f"<{1 + len(values)}I", model, start - 4, len(values), *values)

    table = graph._tab
    overwrite(table.Vector(table.Offset(_OUTPUTS_FIELD)), tensors)
    start = table.Vector(table.Offset(_OPERATORS_FIELD))
    overwrite(start, [position - (start + 4 * index) for index, position in enumerate(positions)])
    return bytes(model)


@contextmanager
def _without_stderr() -> Iterator[None]:
    try:
        saved = os.dup(2)
    except OSError:  # a process without a console has none
        yield
        return
    try:
        with open(os.devnull, "wb") as void:
            os.dup2(void.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
