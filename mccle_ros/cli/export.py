"""Write a free-space network, with its features, for another runtime.

examples:
  mccle export --format onnx --out default.onnx
  mccle export --model my-model.safetensors --format tflite --out my-model.tflite

All inputs are float32: candidates [n, k, 2], rx_pose [n, 3], aoa [n] and snr_db [n]. The output is scores [n, k].
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.storage.atomic import atomic

USAGE = "--format FORMAT [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default="default", help="a shipped name or a file (default: %(default)s)")
    parser.add_argument(
        "--format", choices=("onnx", "savedmodel", "tflite"), required=True, help="the runtime's format"
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a file, or for savedmodel a folder (default: MODEL.FORMAT)"
    )


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.exporting import onnx_graph, tensorflow_graph
    from mccle_ros.models.store import load_scorer

    graph = onnx_graph.scorer_to_onnx(load_scorer(arguments.model))
    out = arguments.out or Path(f"{Path(arguments.model).stem}.{arguments.format}")
    flags.refuse_overwriting(out, "--model", [Path(arguments.model)])
    if arguments.format == "savedmodel":
        tensorflow_graph.write_saved_model(graph, out)
    else:
        content = graph if arguments.format == "onnx" else tensorflow_graph.to_tflite(graph)
        with atomic(out) as scratch:
            scratch.write_bytes(content)
    print(f"{out}: '{arguments.model}' as {arguments.format}")
