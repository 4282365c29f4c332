"""Cycles to labels: model cards, features, ONNX sessions and the verdict on a walk."""
