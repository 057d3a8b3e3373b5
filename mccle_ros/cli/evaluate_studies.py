"""`mccle evaluate` in simulation: drives, wrong set-ups and searches."""

import argparse
from collections.abc import Collection
from typing import Any

from mccle_ros.cli import flags
from mccle_ros.cli.evaluate_data import Report, model_in
from mccle_ros.models.options import BearingOptions
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_model
from mccle_ros.notices import notify
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.scenario import Scenario, load_scenario
from mccle_ros.reports.pictures.curves import save_drives
from mccle_ros.reports.tables import fused_table, text_table
from mccle_ros.studies.fusion import ALL_DRIVES, FAMILIES, OWN_MODELS, study_drive
from mccle_ros.studies.searches import FOUND_AREA_M2, study_searches
from mccle_ros.studies.seeking import study_seeking
from mccle_ros.studies.seeking_indoors import study_seeking_indoors
from mccle_ros.studies.worlds.circle import DRIVES
from mccle_ros.studies.wrong_setups import WRONG_SETUPS, study_wrong_setups


def run_study(arguments: argparse.Namespace) -> Report:
    if arguments.wrong_setups is not None:
        return _wrong_setups(arguments)
    return _drives(arguments) if arguments.seek is None else _seeking(arguments)


def _drives(arguments: argparse.Namespace) -> Report:
    _check_names("--drives", arguments.drives, ALL_DRIVES)
    model, scenario, channel = _world(arguments)
    is_reference = scenario == Scenario()
    names = arguments.drives or ([*DRIVES, *OWN_MODELS] if is_reference and arguments.model == "default" else DRIVES)
    if not is_reference and (fixed := [name for name in names if name in OWN_MODELS]):
        raise ValueError(f"the drive {fixed[0]} is defined in the reference scenario only: leave out --scenario")
    result, how = {}, (arguments.runs, arguments.seed, arguments.alone, arguments.errors)
    for name in (name for family in FAMILIES for name in names if name in family):
        own_model = _own_model(arguments, *OWN_MODELS[name]) if name in OWN_MODELS else model
        result[name] = study_drive(name, own_model, scenario, channel, *how)
    if arguments.plot:
        save_drives(result, arguments.plot)
    last = {
        f"{drive}, {curves['readings'][-1]} readings: {name}": {key: values[-1] for key, values in curves.items()}
        for drive, own in result.items()
        for name, curves in own.items()
    }
    return result, fused_table("drive and estimator", last)


def _wrong_setups(arguments: argparse.Namespace) -> Report:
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
    _check_names("--seek", arguments.seek, known := ["scenario", *FOUND_AREA_M2])
    is_usual = (arguments.model, arguments.scenario, arguments.corner) == ("default", "reference", False)
    names = arguments.seek or known[: None if is_usual else 1]
    result, table = _seeking_in_scenario(arguments) if "scenario" in names else ({}, "")
    rows = []
    for quantity in (name for name in FOUND_AREA_M2 if name in names):
        model = _own_model(arguments, "generic")
        for robots, own in study_searches(model, quantity, arguments.runs, arguments.seed).items():
            result[name := f"by {quantity}, {robots}"] = own
            rows.append([name, *(f"{value:g}" for value in own.values())])
    titles = "buildings", "searches", "found", "truth inside", "not found", "median time (s)"
    return result, "\n\n".join(filter(None, [table, text_table(titles, rows) if rows else ""]))


def _seeking_in_scenario(arguments: argparse.Namespace) -> Report:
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


def _world(arguments: argparse.Namespace) -> tuple[Scorer, Scenario, Channel]:
    scenario = load_scenario(arguments.scenario)
    channel = open_channel(scenario, arguments.channel)
    return model_in(arguments.model, scenario, channel.site.occupancy, arguments), scenario, channel


def _own_model(arguments: argparse.Namespace, name: str, antenna: dict[str, Any] | None = None) -> Any:
    """For a study that is defined with one model."""
    if arguments.model not in ("default", name):
        notify(f"some of these runs are defined with the model '{name}', and use it in place of '{arguments.model}'")
    options = flags.overridden(BearingOptions(), arguments).flat() if name == "bearing" else antenna or {}
    return load_model(name, device=arguments.device, **options)


def _check_names(flag: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := set(names) - set(known):
        raise ValueError(f"{flag} must be among {', '.join(known)}, not {', '.join(sorted(unknown))}")
