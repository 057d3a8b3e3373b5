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
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mccle_ros.cli import evaluate_log, flags
from mccle_ros.models.options import BearingOptions
from mccle_ros.notices import notify
from mccle_ros.recordings.log import LogOptions
from mccle_ros.reports.single_readings import comparison_table, single_readings_table
from mccle_ros.reports.tables import fused_table, text_table

Report = tuple[dict[str, Any], str]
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
    runs.add_argument(
        "--runs",
        type=flags.whole_number(1, 100_000),
        default=100,
        metavar="N",
        help="how often each drive or search is run (default: %(default)s)",
    )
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
    evaluate_log.add_arguments(parser)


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
        data = _single_readings(arguments, names)
        each = {name: argparse.Namespace(**vars(arguments) | {"model": name}) for name in names}
        reports = {name: _data_set(data, own) if data else evaluate_log.run(own) for name, own in each.items()}
        results = {name: own[0] for name, own in reports.items()}
        result, table = ({"models": results}, comparison_table(results)) if names[1:] else reports[names[0]]
    elif arguments.wrong_setups is not None:
        result, table = _wrong_setups(arguments)
    else:
        result, table = _drives(arguments) if arguments.seek is None else _seeking(arguments)
    print(json.dumps(result) if arguments.json else table)


def _single_readings(arguments: argparse.Namespace, names: list[str]) -> Any:
    """The data set to judge on. None for a survey, whose readings are fused too."""
    from mccle_ros.models.scorer import Scorer
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.dataset import is_data_set, open_data_set
    from mccle_ros.radio.own_data import is_npz, own_data
    from mccle_ros.recordings.opening import read_log
    from mccle_ros.surveys.evaluation import as_own_data, is_scattered

    if is_data_set(path := arguments.data):
        return open_data_set(path)
    if is_npz(path):
        if arguments.walks or arguments.folds or arguments.tx_speed:
            raise ValueError("--walks, --folds and --tx-speed go with a log only")
        return own_data(path)
    models = list(map(load_model, names))
    has_own = not all(isinstance(model, Scorer) for model in models)
    if not has_own and all(model.name != "empirical" for model in models):
        return None
    log = read_log(path, flags.overridden(LogOptions(keeps_further=has_own), arguments))
    return as_own_data(log, str(path)) if has_own or is_scattered(log) else None


def _data_set(data: Any, arguments: argparse.Namespace) -> Report:
    from mccle_ros.learning.evaluation import evaluate
    from mccle_ros.models.kinds.bayes import has_bayes
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.own_data import OwnData

    is_own = isinstance(data, OwnData)
    scenario = arguments.scenario if arguments.model == "bayes" else None
    model = _model_in(scenario if is_own else data.scenario, data.site, arguments)
    # No formula gives the limit in a scene, or for an unknown radio.
    has_limit = not is_own and has_bayes(data.scenario)
    bayes = load_model("bayes", device=arguments.device, scenario=data.scenario) if has_limit else None
    result = evaluate(model, data.site, data.read(), bayes, arguments.seed)
    return result, single_readings_table(result, {"random set": result, "grid set": result["grid"]})


def _bearing(arguments: argparse.Namespace) -> dict[str, Any]:
    return flags.overridden(BearingOptions(), arguments).flat()


def _world(arguments: argparse.Namespace) -> tuple[Any, Any, Any]:
    """The model, the scenario and its channel."""
    from mccle_ros.radio.ray_tracing import open_channel
    from mccle_ros.radio.scenario import load_scenario

    scenario = load_scenario(arguments.scenario)
    channel = open_channel(scenario, arguments.channel)
    return _model_in(scenario, channel.site, arguments), scenario, channel


def _model_in(scenario: Any, site: Any, arguments: argparse.Namespace) -> Any:
    import numpy as np

    from mccle_ros.maps.damage import STANDARD, damaged
    from mccle_ros.models.store import load_model
    from mccle_ros.models.walls.plan import NO_MAP

    occupancy = NO_MAP if arguments.map == "none" else site.occupancy
    if arguments.map == "damaged" and occupancy:
        occupancy = damaged(occupancy, STANDARD, np.random.default_rng(arguments.seed))
    options = {"device": arguments.device, "scenario": scenario, "occupancy": occupancy, **_bearing(arguments)}
    model = load_model(arguments.model, **options)
    if arguments.map != "true" and not (model.follows_map and site.occupancy):
        raise ValueError("--map goes with the model 'mapped', in a scenario with walls")
    return model


def _own_model(arguments: argparse.Namespace, name: str, **options: Any) -> Any:
    """For a study that is defined with one model."""
    from mccle_ros.models.store import load_model

    if arguments.model not in ("default", name):
        notify(f"some of these runs are defined with the model '{name}', and use it in place of '{arguments.model}'")
    return load_model(name, device=arguments.device, **(_bearing(arguments) if name == "bearing" else options))


def _check_names(flag: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := set(names) - set(known):
        raise ValueError(f"{flag} must be among {', '.join(known)}, not {', '.join(sorted(unknown))}")


def _drives(arguments: argparse.Namespace) -> Report:
    from mccle_ros.radio.scenario import Scenario
    from mccle_ros.reports.pictures.curves import save_drives
    from mccle_ros.studies.fusion import (
        ALL_DRIVES,
        ESTIMATORS,
        study_any_length,
        study_drives,
        study_indoors,
        study_no_angle,
        study_persistent,
    )
    from mccle_ros.studies.worlds.any_length import ANY_LENGTH_DRIVES
    from mccle_ros.studies.worlds.circle import DRIVES
    from mccle_ros.studies.worlds.indoors import INDOOR_DRIVES
    from mccle_ros.studies.worlds.no_angle import NO_ANGLE_DRIVES
    from mccle_ros.studies.worlds.persistent import PERSISTENT_DRIVES

    _check_names("--drives", arguments.drives, ALL_DRIVES)
    model, scenario, channel = _world(arguments)
    is_reference = scenario == Scenario()
    outdoors = [name for name in ALL_DRIVES if name not in INDOOR_DRIVES]
    names = arguments.drives or (outdoors if is_reference and arguments.model == "default" else DRIVES)
    persistent = [name for name in names if name in PERSISTENT_DRIVES]
    if not is_reference and (fixed := [name for name in names if name not in (*DRIVES, *INDOOR_DRIVES)]):
        raise ValueError(f"the drive {fixed[0]} is defined in the reference scenario only: leave out --scenario")
    runs, seed, estimators = arguments.runs, arguments.seed, list(ESTIMATORS)[: 1 if arguments.alone else None]
    others = [name for name in names if name in DRIVES]
    result = study_drives(model, scenario, channel, runs, seed, others, estimators, arguments.errors)
    for name in persistent:
        own_model = _own_model(arguments, PERSISTENT_DRIVES[name].model)
        result[name] = study_persistent(name, own_model, channel, runs, seed, arguments.alone, arguments.errors)
    for name in (name for name in names if name in NO_ANGLE_DRIVES):
        own_model = _own_model(arguments, "generic", **NO_ANGLE_DRIVES[name].antenna)
        result[name] = study_no_angle(name, own_model, runs, seed, arguments.alone, arguments.errors)
    for name in (name for name in names if name in ANY_LENGTH_DRIVES):
        own_model = _own_model(arguments, "bearing")
        result[name] = study_any_length(name, own_model, runs, seed, arguments.alone, arguments.errors)
    for name in (name for name in names if name in INDOOR_DRIVES):
        result[name] = study_indoors(name, model, scenario, channel, runs, seed, arguments.errors)
    if arguments.plot:
        save_drives(result, arguments.plot)
    last = {
        f"{drive}, {curves['readings'][-1]} readings: {name}": {key: values[-1] for key, values in curves.items()}
        for drive, own in result.items()
        for name, curves in own.items()
    }
    return result, fused_table("drive and estimator", last)


def _wrong_setups(arguments: argparse.Namespace) -> Report:
    from mccle_ros.studies.wrong_setups import WRONG_SETUPS, study_wrong_setups

    _check_names("--wrong-setups", arguments.wrong_setups, WRONG_SETUPS)
    if arguments.scenario != "reference":
        raise ValueError("--wrong-setups are defined in the reference scenario only: leave out --scenario")
    model, names = _own_model(arguments, "bearing"), arguments.wrong_setups or list(WRONG_SETUPS)
    result = study_wrong_setups(model, arguments.runs, arguments.seed, names, arguments.errors)
    shares = {"covered": "covered", "reported": "reported", "either": "either", "named": "cause named"}
    rows = [
        [name, *(f"{own[key]:.2f}" for key in shares), f"{own['median_area_m2']:,.0f}"] for name, own in result.items()
    ]
    return result, text_table(["set-up", *shares.values(), "median 90% area (m²)"], rows)


def _seeking(arguments: argparse.Namespace) -> Report:
    from mccle_ros.studies.searches import FOUND_AREA_M2, study_searches

    _check_names("--seek", arguments.seek, known := ["scenario", *FOUND_AREA_M2])
    is_usual = (arguments.model, arguments.scenario, arguments.corner) == ("default", "reference", False)
    names = arguments.seek or known[: None if is_usual else 1]
    result, table = _seeking_in_scenario(arguments) if "scenario" in names else ({}, "")
    rows = []
    for clue in (name for name in FOUND_AREA_M2 if name in names):
        for robots, own in study_searches(
            _own_model(arguments, "generic"), clue, arguments.runs, arguments.seed
        ).items():
            result[name := f"by {clue}, {robots}"] = own
            rows.append([name, *(f"{value:g}" for value in own.values())])
    titles = "buildings", "searches", "found", "truth inside", "not found", "median time (s)"
    return result, "\n\n".join(filter(None, [table, text_table(titles, rows) if rows else ""]))


def _seeking_in_scenario(arguments: argparse.Namespace) -> Report:
    from mccle_ros.studies.seeking import study_seeking
    from mccle_ros.studies.seeking_indoors import study_seeking_indoors

    model, scenario, channel = _world(arguments)
    if scenario.scene.source:
        if arguments.corner:
            raise ValueError("--corner is for the sweep, which does not run among walls")
        found = study_seeking_indoors(model, scenario, channel, arguments.runs, arguments.seed)
        titles = "searches", "stopped", "truth inside", "stopped over 3 m off", "median way (m)", "median error (m)"
        return found, text_table(titles, [[f"{value:.4g}" for value in found.values()]])
    result = study_seeking(model, scenario, channel, arguments.runs, arguments.seed, arguments.corner)
    rows = [
        [name, f"{own['median_s']:g}", str(own["longest_s"]), f"{own['truth_inside']} of {own['runs']}"]
        for name, own in result.items()
    ]
    return result, text_table(["robot", "median time (s)", "longest (s)", "truth inside"], rows)
