"""A TensorFlow function as ONNX, with the same bytes for the same weights."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import onnx
import tensorflow as tf
import tf2onnx

from tools.papers.graph import OPSET


def convert(logits: Callable[..., Any], shapes: Mapping[str, tuple[int, ...]], kept_names: str = "") -> bytes:
    """`shapes` are those of one row of each input, by name. Nodes that match `kept_names` keep theirs."""
    signature = [tf.TensorSpec((None, *shape), tf.float32, name=name) for name, shape in shapes.items()]
    function = tf.function(lambda *inputs: {"logits": logits(*inputs)})
    proto, _ = tf2onnx.convert.from_function(function, input_signature=signature, opset=OPSET)
    return bytes(_in_fixed_order(proto, kept_names).SerializeToString())


def _in_fixed_order(model: onnx.ModelProto, kept_names: str) -> onnx.ModelProto:
    """The model with its parts ordered and numbered from the output back.

    tf2onnx orders them by their addresses in memory, and names them by counters that outlive a conversion.
    The model must have no `Loop` or `If`, whose bodies would keep the old names.
    """
    graph = model.graph
    makers = {name: node for node in graph.node for name in node.output}
    constants = {constant.name: constant for constant in graph.initializer}
    names = {"": ""} | {value.name: value.name for value in graph.input}
    outputs = {value.name for value in graph.output}
    nodes: list[onnx.NodeProto] = []
    initializers = []

    def visit(name: str) -> str:
        if name in names:
            return names[name]
        if name in constants:
            names[name] = constants[name].name = f"constant_{len(names)}"
            initializers.append(constants[name])
            return names[name]
        node = makers[name]
        node.input[:] = [visit(each) for each in node.input]
        for each in filter(None, node.output):
            names[each] = each if each in outputs else f"{node.op_type}_{len(names)}"
        node.output[:] = [names[each] for each in node.output]
        if not re.fullmatch(kept_names, node.name):
            node.name = f"node_{len(nodes)}"
        nodes.append(node)
        return names[name]

    for value in graph.output:
        visit(value.name)
    for value in (*graph.input, *graph.output):
        value.type.tensor_type.shape.dim[0].dim_param = "batch"
    graph.CopyFrom(onnx.helper.make_graph(nodes, "model", graph.input, graph.output, initializers))
    model.opset_import.sort(key=lambda each: each.domain)
    return model
