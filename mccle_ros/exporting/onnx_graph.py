"""A free-space scorer as an ONNX graph, with its features, from the same inputs as `log_likelihood`."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mccle_ros.models.scorer import Scorer
from mccle_ros.models.tensors import Readings, polar_of
from mccle_ros.notices import require

EXPORTABLE = ("default", "paper", "gauss-cart", "gauss-polar")
INPUT_SHAPES = {"candidates": (None, None, 2), "rx_pose": (None, 3), "aoa": (None,), "snr_db": (None,)}
OUTPUT = "scores"
OPSET = 17


class _WithFeatures(nn.Module):
    def __init__(self, model: Scorer) -> None:
        super().__init__()
        self.model = model

    def forward(self, candidates: Tensor, rx_pose: Tensor, aoa: Tensor, snr_db: Tensor) -> Tensor:
        x, y, yaw = rx_pose[:, :1], rx_pose[:, 1:2], rx_pose[:, 2:]
        polar = polar_of(candidates[:, :, 0] - x, candidates[:, :, 1] - y, yaw)
        return self.model(*polar, Readings(x, y, yaw, aoa[:, None], snr_db[:, None]))


def scorer_to_onnx(model: Scorer) -> bytes:
    if model.kind not in EXPORTABLE:
        raise ValueError(f"only the free-space networks ({', '.join(EXPORTABLE)}) can be exported, not '{model.kind}'")
    example = torch.ones(2, 3, 2), torch.zeros(2, 3), torch.zeros(2), torch.ones(2)
    axes = {name: {0: "readings"} for name in INPUT_SHAPES}
    axes |= {name: {0: "readings", 1: "k"} for name in ("candidates", OUTPUT)}
    return to_onnx(_WithFeatures(model), example, list(INPUT_SHAPES), axes)


def to_onnx(module: nn.Module, example: Sequence[Tensor], inputs: list[str], axes: dict[str, dict[int, str]]) -> bytes:
    require("onnx", "onnx")
    # As lambdas, since torch 2.1 trips over an annotation.
    torch.onnx.register_custom_op_symbolic("aten::asinh", lambda graph, x: graph.op("Asinh", x), OPSET)
    torch.onnx.register_custom_op_symbolic("aten::atan2", lambda graph, y, x: _atan2(graph, y, x), OPSET)
    exported = io.BytesIO()
    tracing: dict[str, Any] = {"dynamo": False} if torch.__version__ >= "2.5" else {}  # before, there is no other way
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but needs no further package, and gives plain graphs.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.filterwarnings("ignore", "torch.tensor results are registered as constants")  # an array's positions
        torch.onnx.export(
            module,
            tuple(example),
            exported,  # type: ignore[arg-type]
            input_names=inputs,
            output_names=[OUTPUT],
            dynamic_axes=axes,
            opset_version=OPSET,
            **tracing,
        )
    return exported.getvalue()


def _atan2(graph: Any, y: Any, x: Any) -> Any:
    """torch's own translation gives NaN at the origin and the wrong sign along the negative x axis."""

    def constant(value: float) -> Any:
        return graph.op("Constant", value_t=torch.tensor(value))

    behind = graph.op("Less", x, constant(0.0))
    acute = graph.op("Atan", graph.op("Div", y, graph.op("Max", graph.op("Abs", x), constant(1e-20))))
    half_turn = graph.op("Where", graph.op("Less", y, constant(0.0)), constant(-math.pi), constant(math.pi))
    return graph.op("Where", behind, graph.op("Sub", half_turn, acute), acute)
