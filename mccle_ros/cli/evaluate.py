"""Measure how good and how honest a model is.

examples:
  mccle evaluate --model default --data test-data
  mccle evaluate --model my-model.safetensors --data test-data --json
"""

import argparse
import json
from pathlib import Path
from typing import Any

from mccle_ros.cli import flags
from mccle_ros.tables import text_table, with_error


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default="default", help="a shipped name or a file (default: %(default)s)")
    parser.add_argument("--data", type=Path, required=True, help="a data set from `mccle simulate`")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_seed(parser)
    flags.add_device(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.learning.evaluation import evaluate
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.dataset import open_data_set

    data = open_data_set(arguments.data)
    model, bayes = (
        load_model(name, device=arguments.device, scenario=data.scenario) for name in (arguments.model, "bayes")
    )
    result = evaluate(model, data.scenario, data.read(), bayes, arguments.seed)
    print(json.dumps(result) if arguments.json else _table(result))


def _table(result: dict[str, Any]) -> str:
    labels = {
        "loss": "loss L",
        "G": "gain G",
        "R": "gap closed R",
        "behind_bayes": "behind Bayes",
        "entropy": "entropy (nats)",
        "coverage_50": "50% region covers",
        "coverage_90": "90% region covers",
        "coverage_99": "99% region covers",
        "map_error_median_m": "median MAP error (m)",
    }
    rows = [
        [text, with_error(result, key), with_error(result["grid"], key)]
        for key, text in labels.items()
        if key in result
    ]
    return text_table([f"{result['model']}, {result['readings']:,} readings", "random set", "grid set"], rows)
