"""Measure how good and how honest a model is.

examples:
  mccle evaluate --model default --data test-data --json     one reading at a time
  mccle evaluate --model mine.safetensors paper --data test.npz   several models in one table
  mccle evaluate --model bearing --data survey.csv           on a log with true positions
  mccle evaluate --data survey.csv --folds 4                 trained on three quarters of it, four ways round
  mccle evaluate --model generic --data walk.csv --tx-speed 1.4   following a transmitter that moves
  mccle evaluate --model generic --data walk.csv --walks 0.3      short walks, against a plain method
  mccle evaluate --drives --runs 400 --plot drives.png       fused, over simulated drives
  mccle evaluate --drives default-drift bearing-echo         only these, whose errors persist
  mccle evaluate --drives level-room range yagi              readings without an angle
  mccle evaluate --drives car long-echo chassis gyro         bearings with errors of any length
  mccle evaluate --wrong-setups --runs 200                   a wrong sign, a turned mount, and the like
  mccle evaluate --seek --runs 100                           following the suggested views
  mccle evaluate --seek bearing level                        only the whole searches of buildings
"""

import argparse
import json
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import MAX_ROWS

USAGE = "(--data DATA | --drives [DRIVE ...] | --wrong-setups [NAME ...] | --seek [SEARCH ...]) [options]"
COMMON = {
    "what to measure (give one)": "--data --drives --wrong-setups --seek",
    "how": "--model --runs --scenario --folds --walks --json --seed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        dest="models",
        metavar="MODEL",
        nargs="+",
        action="extend",
        help="a name or a file; with --data, several are compared (default: default)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_seed(parser)
    flags.add_device(parser)
    what = parser.add_argument_group("what to measure (give one)").add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--data", type=Path, help="a data set from `mccle simulate`, an .npz file, or a log with true positions"
    )
    what.add_argument(
        "--drives",
        nargs="*",
        metavar="DRIVE",
        type=lambda name: name.replace(" ", "-"),
        help="simulated drives: exact, heading, power, outliers, parked, moving; and in the reference scenario, each "
        "with the model in its name, "
        "default-white, -bias, -drift, -undeclared, -fading and bearing-white, -bias, -drift, -echo; "
        "with the model bearing, car, long-echo, chassis and gyro; "
        "with the model generic, level-room, level-town, range and yagi; in any scenario, route-drift; "
        "among walls, route-slam, on which the map grows. "
        "Without names: all but those two, or the first six if --model or --scenario is changed",
    )
    what.add_argument(
        "--wrong-setups",
        nargs="*",
        metavar="NAME",
        help="with the model `bearing`: wrong-sign, turned-mount, two-transmitters, loop-closure, grown-map, "
        "noisy-receiver. Without names: all",
    )
    what.add_argument(
        "--seek",
        nargs="*",
        metavar="SEARCH",
        help="follow the suggested views: scenario is the search of --scenario, in free space against a sweep; bearing "
        "and level are whole searches of generated buildings, by one robot, by two and by a sweep. "
        "Without names: all, or the first if --model, --scenario or --corner is given",
    )
    runs = parser.add_argument_group("the simulation")
    flags.add_number(runs, "--runs", (1, 100_000), "how often each drive or search is run", default=100)
    runs.add_argument(
        "--errors",
        choices=("infer", "declared"),
        default="infer",
        help="declared: the localizer takes the declared errors as all there is (default: %(default)s)",
    )
    runs.add_argument(
        "--map",
        choices=("true", "damaged", "none"),
        default="true",
        help="the map that the model `mapped` is given; damaged is ragged, with a tenth of the walls missing, "
        "furniture added and a third unexplored (default: %(default)s)",
    )
    runs.add_argument("--corner", action="store_true", help="with --seek: start on the sweep's first lane")
    runs.add_argument("--alone", action="store_true", help="leave the other estimators out of the drives")
    runs.add_argument("--plot", type=Path, metavar="PNG", help="draw the drives")
    flags.add_scenario(runs)
    flags.add_channel(runs)
    survey = parser.add_argument_group("judging on a survey")
    text = "use at most this many of each transmitter, drawn at random"
    flags.add_number(survey, "--max-readings", (1, MAX_ROWS), text, default=100)
    text = "search the bounding box of all of the log's receivers and transmitters, grown by this"
    flags.add_number(survey, "--site-margin", (1e-3, 1e7), text, metavar="METRES")
    text = "instead of --model: split the positions K ways, and judge each part by training on the rest"
    flags.add_number(survey, "--folds", (2, 20), text, metavar="K")
    flags.add_number(
        survey,
        "--walks",
        (1e-3, 1e6),
        "cut levels or ranges into --runs short walks, whose places are this far apart, and compare with a plain "
        "method; --scenario gives the floor plan, and --map none uses it as the prior only",
        metavar="METRES",
    )
    flags.add_settings(survey, SearchOptions, ("tx_height", "tx_speed"))
    flags.add_log_with_truth(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.dataset import is_data_set

    names = list(dict.fromkeys(arguments.models or ["default"]))
    arguments.model = names[0]
    if names[1:] and (not arguments.data or arguments.folds):
        raise ValueError("several models are compared with --data only, and not with --folds")
    if arguments.plot and arguments.drives is None:
        raise ValueError("--plot draws --drives only")
    is_simulated = is_data_set(arguments.data) if arguments.data else arguments.wrong_setups is None
    if arguments.map != "true" and not is_simulated and not arguments.walks:
        raise ValueError("--map goes with a data set, --drives, --seek or --walks only")
    if arguments.walks and (not arguments.data or is_simulated):
        raise ValueError("--walks goes with a log only")
    if arguments.tx_speed and (not arguments.data or is_simulated):
        raise ValueError("--tx-speed goes with a log only")
    if arguments.corner and arguments.seek is None:
        raise ValueError("--corner goes with --seek only")
    if arguments.errors != "infer" and (arguments.seek is not None or (arguments.data and is_data_set(arguments.data))):
        raise ValueError("--errors goes with --drives, --wrong-setups or a log only")
    if arguments.data:
        from mccle_ros.cli.evaluate_data import on_data

        result, table = on_data(arguments, names)
    else:
        from mccle_ros.cli.evaluate_studies import run_study

        result, table = run_study(arguments)
    print(json.dumps(result) if arguments.json else table)
