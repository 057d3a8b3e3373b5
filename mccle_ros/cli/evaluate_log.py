"""The part of `mccle evaluate` that takes a log with true positions."""

import argparse
from dataclasses import replace
from typing import Any

from mccle_ros.cli import flags
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.notices import notify
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import MAX_ROWS, LogOptions
from mccle_ros.reports.single_readings import single_readings_table
from mccle_ros.reports.tables import fused_table, text_table

YARDSTICKS = {"baseline": "baseline: Student-t", "cauchy": "least squares, Cauchy loss", "path_loss": "path loss"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("judging on a survey")
    group.add_argument(
        "--max-readings",
        type=flags.whole_number(1, MAX_ROWS),
        default=100,
        metavar="N",
        help="use at most this many of each transmitter, drawn at random (default: %(default)s)",
    )
    group.add_argument(
        "--site-margin",
        type=flags.number(1e-3, 1e7),
        metavar="METRES",
        help="search the bounding box of all of the log's receivers and transmitters, grown by this",
    )
    group.add_argument(
        "--folds",
        type=flags.whole_number(2, 20),
        metavar="K",
        help="instead of --model: split the positions K ways, and judge each part by training on the rest",
    )
    group.add_argument(
        "--walks",
        type=flags.number(1e-3, 1e6),
        metavar="METRES",
        help="cut levels or ranges into --runs short walks, whose places are this far apart, and compare with a plain "
        "method; --scenario gives the floor plan, and --map none uses it as the prior only",
    )
    flags.add_settings(group, SearchOptions, ("tx_height", "tx_speed"))
    flags.add_log_with_truth(parser)


def run(arguments: argparse.Namespace) -> tuple[dict[str, Any], str]:
    import numpy as np

    from mccle_ros.maps.damage import STANDARD, damaged
    from mccle_ros.models.store import load_scorer
    from mccle_ros.radio.scenario import load_scenario
    from mccle_ros.recordings.opening import read_log
    from mccle_ros.surveys.evaluation import evaluate_log, site_area
    from mccle_ros.surveys.folds import evaluate_folds
    from mccle_ros.surveys.tracks import evaluate_tracks
    from mccle_ros.surveys.walks import evaluate_walks

    search = flags.overridden(SearchOptions(), arguments)
    if arguments.site_margin and (search.area or search.margin):
        raise ValueError("--site-margin sets the search area, so it cannot go with --area or --margin")
    if arguments.folds and arguments.model != "default":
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
    name = arguments.model
    if name == "default" and not log.has("aoa"):
        notify("the log has no angles, which the model 'default' needs, so 'generic' is judged")
        name = "generic"
    plan = load_scenario(arguments.scenario).floor_plan()
    walls = plan if arguments.map == "true" or not plan else None
    if arguments.map == "damaged" and plan:
        walls = damaged(plan, STANDARD, np.random.default_rng(arguments.seed))
    model = load_scorer(name, device=arguments.device, occupancy=walls, **bearing.flat(), **antenna.flat())
    if arguments.walks:
        result = evaluate_walks(model, log, search, plan, arguments.walks, arguments.runs, arguments.seed)
        rows = [
            [name, *(f"{own:.2f}" for own in result["fused"].values())],
            ["plain method", f"{result['plain']['median_error_m']:.2f}", "", ""],
        ]
        return result, text_table(
            [f"{arguments.runs} walks", "median error (m)", "90% region covers", "mean gain"], rows
        )
    if search.tx_speed:
        result = evaluate_tracks(model, log, search)
        return result, _tracked(result)
    result = evaluate_log(model, log, search, arguments.seed, arguments.max_readings)
    single = f"{single_readings_table(result, {'one at a time': result})}\n\n" if "loss" in result else ""
    return result, single + _fused(result)


def _tracked(result: dict[str, Any]) -> str:
    ours = result["fused"]
    keys = "median_error_m", "smoothed_median_error_m", "coverage_90", "mean_log_mass"
    titles = f"{result['runs']} runs", "median error (m)", "smoothed (m)", "90% region covers", "mean log mass"
    rows = [
        [name, *(f"{own[key]:.2f}" if key in own else "" for key in keys)]
        for name, own in ((result["model"], ours), ("textbook EKF", result["ekf"]))
    ]
    return f"{text_table(titles, rows)}\n\nFollowing took {result['core_share']:.1%} of one core."


def _fused(result: dict[str, Any]) -> str:
    titles = {"fused": f"{result['fused']['problems']} transmitters", **YARDSTICKS}
    return fused_table("fused", {title: result[key] for key, title in titles.items() if key in result})
