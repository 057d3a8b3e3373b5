"""`mccle evaluate --data`: on a data set, on the user's arrays, or on a log with true positions."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from mccle_ros.cli import flags
from mccle_ros.learning.evaluation import evaluate
from mccle_ros.maps.damage import STANDARD, damaged
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models.kinds.bayes import has_bayes
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_model, load_scorer
from mccle_ros.models.walls.plan import NO_MAP
from mccle_ros.notices import notify
from mccle_ros.offline.options import SearchOptions
from mccle_ros.radio.dataset import DataSet, is_data_set, open_data_set
from mccle_ros.radio.own_data import OwnData, is_npz, own_data
from mccle_ros.radio.scenario import Scenario, load_scenario
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log
from mccle_ros.reports.tables import comparison_table, fused_table, single_readings_table
from mccle_ros.surveys.evaluation import as_own_data, evaluate_log, is_scattered, site_area
from mccle_ros.surveys.folds import evaluate_folds
from mccle_ros.surveys.tracks import evaluate_tracks
from mccle_ros.surveys.walks import evaluate_walks

Report = tuple[dict[str, Any], str]  # as JSON, and as text
BASELINES = {"baseline": "baseline: Student-t", "cauchy": "least squares, Cauchy loss", "path_loss": "path loss"}
WALKS = "median_error_m", "coverage_90", "mean_gain"
TRACKS = "median_error_m", "smoothed_median_error_m", "coverage_90", "mean_log_mass"


def on_data(arguments: argparse.Namespace, names: list[str]) -> Report:
    data = _single_readings(arguments, names)
    reports = {name: _on_data_set(data, name, arguments) if data else _on_survey(name, arguments) for name in names}
    results = {name: own[0] for name, own in reports.items()}
    return ({"models": results}, comparison_table(results)) if names[1:] else reports[names[0]]


def model_in(name: str, scenario: Scenario | None, walls: OccupancyMap | None, arguments: argparse.Namespace) -> Any:
    """With the true `walls` as --map would have them."""
    occupancy = NO_MAP if arguments.map == "none" else _as_mapped(walls, arguments)
    bearing = flags.overridden(BearingOptions(), arguments)
    model = load_model(name, device=arguments.device, scenario=scenario, occupancy=occupancy, **bearing.flat())
    if arguments.map != "true" and not (model.follows_map and walls):
        raise ValueError("--map goes with the model 'mapped', in a scenario with walls")
    return model


def _as_mapped(walls: OccupancyMap | None, arguments: argparse.Namespace) -> OccupancyMap | None:
    if walls and arguments.map == "damaged":
        return damaged(walls, STANDARD, np.random.default_rng(arguments.seed))
    return walls if arguments.map == "true" else None


def _single_readings(arguments: argparse.Namespace, names: list[str]) -> DataSet | None:
    """The data set to judge on. None for a survey, whose readings are fused too."""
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


def _on_data_set(data: DataSet, name: str, arguments: argparse.Namespace) -> Report:
    is_own = isinstance(data, OwnData)
    scenario = arguments.scenario if name == "bayes" else None
    model = model_in(name, scenario if is_own else data.scenario, data.site.occupancy, arguments)
    # No formula gives the limit in a scene, or for an unknown radio.
    has_limit = not is_own and has_bayes(data.scenario)
    bayes = load_model("bayes", device=arguments.device, scenario=data.scenario) if has_limit else None
    result = evaluate(model, data.site, data.read(), bayes, arguments.seed)
    return result, single_readings_table(result, {"random set": result, "grid set": result["grid"]})


def _on_survey(name: str, arguments: argparse.Namespace) -> Report:
    search = flags.overridden(SearchOptions(), arguments)
    if arguments.site_margin and (search.area or search.margin):
        raise ValueError("--site-margin sets the search area, so it cannot go with --area or --margin")
    if arguments.folds and name != "default":
        raise ValueError("--folds trains its own models: leave out --model")
    if arguments.folds and search.tx_speed:
        raise ValueError("--folds is for a transmitter that stands still: leave out --tx-speed")
    log = read_log(arguments.data, flags.overridden(LogOptions(), arguments))
    if arguments.walks and (arguments.folds or search.tx_speed or search.margin):
        raise ValueError("--walks cannot go with --folds, --tx-speed or --margin")
    if arguments.site_margin or (arguments.walks and not search.area):
        search = replace(search, area=site_area(log, arguments.site_margin or 1.0))
    bearing, antenna = flags.overridden(BearingOptions(), arguments), flags.overridden(AntennaOptions(), arguments)
    if arguments.folds:
        result = evaluate_folds(
            log, search, arguments.folds, bearing.ambiguity, antenna, arguments.seed, arguments.max_readings
        )
        text = f"{_fused(result)}\n\nThe models that training kept: {', '.join(result['models'])}."
        if "fingerprints" in result:
            error_m = result["fingerprints"]["median_error_m"]
            text += f"\nThe three nearest fingerprints miss by a median of {error_m:.2f} m."
        return result, text
    if name == "default" and not log.has("aoa"):
        notify("the log has no angles, which the model 'default' needs, so 'generic' is judged")
        name = "generic"
    plan = load_scenario(arguments.scenario).floor_plan()
    walls = _as_mapped(plan, arguments)
    model = load_scorer(name, device=arguments.device, occupancy=walls, **bearing.flat(), **antenna.flat())
    if arguments.walks:
        result = evaluate_walks(model, log, search, plan, arguments.walks, arguments.runs, arguments.seed)
        methods = {name: result["fused"], "plain method": result["plain"]}
        return result, fused_table(f"{arguments.runs} walks", methods, WALKS)
    if search.tx_speed:
        result = evaluate_tracks(model, log, search)
        methods = {result["model"]: result["fused"], "textbook EKF": result["ekf"]}
        table = fused_table(f"{result['runs']} runs", methods, TRACKS)
        return result, f"{table}\n\nFollowing took {result['core_share']:.1%} of one core."
    result = evaluate_log(model, log, search, arguments.seed, arguments.max_readings)
    single = f"{single_readings_table(result, {'one at a time': result})}\n\n" if "loss" in result else ""
    return result, single + _fused(result)


def _fused(result: dict[str, Any]) -> str:
    titles = {"fused": f"{result['fused']['problems']} transmitters", **BASELINES}
    return fused_table("fused", {title: result[key] for key, title in titles.items() if key in result})
