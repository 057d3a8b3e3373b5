"""Replays an exported ONNX graph in TensorFlow, so that no model is written twice."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.exporting.onnx_graph import INPUT_SHAPES, OUTPUT
from mccle_ros.notices import require
from mccle_ros.storage.atomic import scratch_beside


def write_saved_model(graph: bytes, folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise ValueError(f"{folder} exists; a SavedModel needs a new or empty folder")
    with scratch_beside(folder) as scratch:
        _save(graph, scratch)
        scratch.replace(folder)


def to_tflite(graph: bytes) -> bytes:
    """Of built-in operators only, so that the small runtime is enough."""
    with tempfile.TemporaryDirectory() as folder:
        return _save(graph, Path(folder)).lite.TFLiteConverter.from_saved_model(folder).convert()


def _save(serialised: bytes, folder: Path) -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    onnx, tf = require("onnx", "tensorflow"), require("tensorflow", "tensorflow")
    graph, operators = onnx.load_from_string(serialised).graph, _operators(tf)

    def attribute(proto: Any) -> Any:
        value = onnx.helper.get_attribute_value(proto)
        return onnx.numpy_helper.to_array(value) if isinstance(value, onnx.TensorProto) else value

    def score(candidates: Any, rx_pose: Any, aoa: Any, snr_db: Any) -> dict[str, Any]:
        values = {"": None, "candidates": candidates, "rx_pose": rx_pose, "aoa": aoa, "snr_db": snr_db}
        values |= {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
        for node in graph.node:
            if node.op_type not in operators:
                raise ValueError(f"the operator {node.op_type} has no translation to TensorFlow")
            attributes = {proto.name: attribute(proto) for proto in node.attribute}
            values[node.output[0]] = operators[node.op_type](*(values[name] for name in node.input), **attributes)
        return {OUTPUT: values[OUTPUT]}

    module = tf.Module()
    signature = [tf.TensorSpec(shape, tf.float32, name) for name, shape in INPUT_SHAPES.items()]
    module.score = tf.function(score, input_signature=signature, autograph=False)
    tf.saved_model.save(module, str(folder), signatures=module.score)
    return tf


def _operators(tf: Any) -> dict[str, Callable[..., Any]]:
    def clip(x: Any, low: Any = None, high: Any = None) -> Any:
        x = x if low is None else tf.maximum(x, low)
        return x if high is None else tf.minimum(x, high)

    def cut(x: Any, starts: Any, ends: Any, axes: Any, steps: Any = (1,)) -> Any:
        end = None if ends[0] > 2**31 else int(ends[0])
        return x[(slice(None),) * (axes[0] % len(x.shape)) + (slice(int(starts[0]), end, int(steps[0])),)]

    def gemm(a: Any, b: Any, c: Any, alpha: float = 1.0, beta: float = 1.0, transB: int = 0) -> Any:
        return alpha * tf.matmul(a, b, transpose_b=bool(transB)) + beta * c

    plain = {"Add": tf.add, "Sub": tf.subtract, "Mul": tf.multiply, "Div": tf.divide, "Pow": tf.pow, "Max": tf.maximum}
    plain |= {"Min": tf.minimum, "Less": tf.less, "Where": tf.where, "MatMul": tf.matmul, "Identity": lambda x: x}
    plain |= {name: getattr(tf.math, name.lower()) for name in ("Abs", "Cos", "Sin", "Exp", "Log", "Sqrt", "Floor")}
    plain |= {"Sigmoid": tf.sigmoid, "Tanh": tf.tanh, "Relu": tf.nn.relu, "Neg": tf.negative}
    return plain | {
        "Reciprocal": lambda x: 1 / x,
        "Constant": lambda value: value,
        "ConstantOfShape": lambda shape, value: tf.fill(shape, value[0]),
        "Cast": lambda x, to: tf.cast(x, {1: tf.float32, 7: tf.int64}[to]),
        "Shape": lambda x: tf.shape(x, tf.int64),
        "Expand": lambda x, shape: x + tf.zeros(shape, x.dtype),
        "Gather": lambda x, indices, axis=0: tf.gather(x, indices, axis=axis),
        "Concat": lambda *parts, axis: tf.concat(parts, axis),
        "Unsqueeze": lambda x, axes: functools.reduce(tf.expand_dims, np.sort(axes).tolist(), x),
        "ReduceMean": lambda x, axes, keepdims=1: tf.reduce_mean(x, axes, bool(keepdims)),
        "Clip": clip,
        "Slice": cut,
        "Gemm": gemm,
        # TFLite has neither of these two.
        "Atan": lambda x: tf.atan2(x, tf.ones_like(x)),
        "Asinh": lambda x: tf.sign(x) * tf.math.log(tf.abs(x) + tf.sqrt(x * x + 1)),
    }
