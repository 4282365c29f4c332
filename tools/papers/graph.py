"""Writing ONNX by hand, for what no converter turns into a few plain operators."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

OPSET = 17
IR_VERSION = 8  # that of the opset; a newer one would shut out older runtimes


class Graph:
    def __init__(self, name: str, shape: Sequence[int | None]) -> None:
        self.input = name
        self._inputs = [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)]
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def op(self, kind: str, *inputs: Any, outputs: int = 1, take: int = 0, **attributes: Any) -> str:
        """Add an operator and return its output's name. Inputs are such names, or constants."""
        names = [f"{kind}{len(self._nodes)}_{index}" for index in range(outputs)]
        given = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(helper.make_node(kind, given, names, **attributes))
        return names[take]

    def affine(self, values: str, weights: Any, bias: Any) -> str:
        return self.op("Add", self.op("MatMul", values, weights), bias)

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        self._constants.append(numpy_helper.from_array(array, f"constant{len(self._constants)}"))
        return self._constants[-1].name

    def finish(self, value: str, name: str, shape: Sequence[int | None]) -> bytes:
        nodes = [*self._nodes, helper.make_node("Identity", [value], [name])]
        output = helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
        graph = helper.make_graph(nodes, "gaitstream", self._inputs, [output], self._constants)
        model = helper.make_model(
            graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
        )
        onnx.checker.check_model(model)
        return bytes(model.SerializeToString())
