"""Measure how good and how honest a model is.

examples:
  mccle evaluate --model default --data test-data --json     one reading at a time
  mccle evaluate --model bearing --data survey.csv           on a log with true positions
  mccle evaluate --drives --runs 400 --plot drives.png       fused, over simulated drives
  mccle evaluate --seek --runs 100                           following the suggested views
"""

import argparse
import json
from pathlib import Path
from typing import Any

from mccle_ros.cli import flags
from mccle_ros.inference.options import SearchOptions
from mccle_ros.models.bearing_options import BearingOptions
from mccle_ros.recordings.log import LogOptions
from mccle_ros.tables import fused_table, text_table, with_error

Report = tuple[dict[str, Any], str]
LABELS = {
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default="default", help="a shipped name or a file (default: %(default)s)")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--data", type=Path, help="a data set from `mccle simulate`, or a log with true positions")
    what.add_argument(
        "--drives", nargs="*", metavar="DRIVE", help="exact, heading, power, outliers, parked, moving; or all"
    )
    what.add_argument("--seek", action="store_true", help="seeking against a lawnmower sweep")
    parser.add_argument(
        "--runs", type=flags.whole_number(1, 100_000), default=100, help="of each drive (default: %(default)s)"
    )
    parser.add_argument("--corner", action="store_true", help="with --seek: start on the sweep's first lane")
    parser.add_argument("--alone", action="store_true", help="leave the other estimators out of the drives")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the drives")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_scenario(parser)
    flags.add_channel(parser)
    flags.add_seed(parser)
    flags.add_device(parser)
    flags.add_log_with_truth(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.dataset import is_data_set

    if arguments.plot and arguments.drives is None:
        raise ValueError("--plot draws --drives only")
    if arguments.corner and not arguments.seek:
        raise ValueError("--corner goes with --seek only")
    if arguments.data:
        result, table = _data_set(arguments) if is_data_set(arguments.data) else _log(arguments)
    else:
        result, table = _seeking(arguments) if arguments.seek else _drives(arguments)
    print(json.dumps(result) if arguments.json else table)


def _single_readings(result: dict[str, Any], sets: dict[str, dict[str, Any]]) -> str:
    rows = [
        [text, *(with_error(summary, key) for summary in sets.values())]
        for key, text in LABELS.items()
        if key in result
    ]
    return text_table([f"{result['model']}, {result['readings']:,} readings", *sets], rows)


def _data_set(arguments: argparse.Namespace) -> Report:
    from mccle_ros.learning.evaluation import evaluate
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.dataset import open_data_set

    data = open_data_set(arguments.data)
    model = load_model(arguments.model, device=arguments.device, scenario=data.scenario, **_bearing(arguments))
    # No formula gives the limit in a scene.
    bayes = None if data.scenario.scene.source else load_model("bayes", device=arguments.device, scenario=data.scenario)
    result = evaluate(model, data.site, data.read(), bayes, arguments.seed)
    return result, _single_readings(result, {"random set": result, "grid set": result["grid"]})


def _log(arguments: argparse.Namespace) -> Report:
    from mccle_ros.learning.logs import evaluate_log
    from mccle_ros.models.store import load_model
    from mccle_ros.recordings.reading import read_log

    log = read_log(arguments.data, flags.overridden(LogOptions(), arguments))
    model = load_model(arguments.model, device=arguments.device, **_bearing(arguments))
    result = evaluate_log(model, log, flags.overridden(SearchOptions(), arguments), arguments.seed)
    fused = fused_table("fused", {f"{result['fused']['problems']} transmitters": result["fused"]})
    return result, f"{_single_readings(result, {'one at a time': result})}\n\n{fused}"


def _bearing(arguments: argparse.Namespace) -> dict[str, Any]:
    return flags.overridden(BearingOptions(), arguments).flat()


def _world(arguments: argparse.Namespace) -> tuple[Any, Any, Any]:
    """The model, the scenario and its channel."""
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.ray_tracing import open_channel
    from mccle_ros.radio.scenario import load_scenario

    scenario = load_scenario(arguments.scenario)
    return (
        load_model(arguments.model, device=arguments.device, scenario=scenario, **_bearing(arguments)),
        scenario,
        open_channel(scenario, arguments.channel),
    )


def _drives(arguments: argparse.Namespace) -> Report:
    from mccle_ros.plots.curves import save_drives
    from mccle_ros.studies.fusion import DRIVES, ESTIMATORS, study_drives

    if unknown := set(arguments.drives) - set(DRIVES):
        raise ValueError(f"--drives must be among {', '.join(DRIVES)}, not {', '.join(sorted(unknown))}")
    estimators = list(ESTIMATORS)[: 1 if arguments.alone else None]
    result = study_drives(
        *_world(arguments), arguments.runs, arguments.seed, arguments.drives or list(DRIVES), estimators
    )
    if arguments.plot:
        save_drives(result, arguments.plot)
    last = {
        f"{drive}, {curves['readings'][-1]} readings: {name}": {key: values[-1] for key, values in curves.items()}
        for drive, own in result.items()
        for name, curves in own.items()
    }
    return result, fused_table("drive and estimator", last)


def _seeking(arguments: argparse.Namespace) -> Report:
    from mccle_ros.studies.seeking import study_seeking

    result = study_seeking(*_world(arguments), arguments.runs, arguments.seed, arguments.corner)
    rows = [
        [name, f"{own['median_s']:g}", str(own["longest_s"]), f"{own['truth_inside']} of {own['runs']}"]
        for name, own in result.items()
    ]
    return result, text_table(["robot", "median time (s)", "longest (s)", "truth inside"], rows)
