"""Locate each transmitter in a log.

examples:
  mccle locate drive.csv
  mccle locate drive.csv --column aoa=Azimuth --angle-unit deg --clockwise --json
  mccle locate collars.csv --declination -17.5 --out found
  mccle locate season.csv --fix-gap 2h --crs EPSG:32633 --out found
  mccle locate serial.log --anchors anchors.csv
  mccle locate uwb.csv --tx-height 1.2
  mccle locate walk.csv --tx-speed 1.4 --track --out found
  mccle locate yagi.csv --beamwidth 1.0 --front-to-back-db 15
  mccle locate my_bag --model my-model.safetensors --area 0 0 40 25

`python -m mccle_ros.examples` writes a sample drive.csv. In the manual, docs/guides/logs.md has the columns, and
docs/guides/reports.md explains the results.
"""

import argparse
import json
import sys
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mccle_ros.cli import flags
from mccle_ros.compute import resolve_device
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.notices import collecting, notify
from mccle_ros.offline.fixes import Fix, fixes_of, picked
from mccle_ros.offline.options import FixOptions, SearchOptions
from mccle_ros.recordings.log import LogOptions
from mccle_ros.reports.located_tables import Result, all_tables, track_tables

if TYPE_CHECKING:
    from mccle_ros.models.model import Model
    from mccle_ros.offline.coordinate_systems import Earth
    from mccle_ros.reports.folder import Folder
    from mccle_ros.reports.writer import Writer

USAGE = "LOG [options]"
COMMON = {
    "results": "--out --json --ids",
    "reading the log": "--column --angle-unit --clockwise --anchors --poses",
    "the transmitter": "--area --tx-height --tx-speed --track --fix-gap --model",
}
MOST_WARNINGS = 12  # of single fixes, on the terminal
MOVING = ("tx_speed", "track")
SEARCH_GROUPS = {
    "the search area": ("area", "margin", "resolution"),
    "the transmitter": ("tx_height", "power_std_db", "reach", "noise_floor_db"),
    "the poses' errors": ("position_std", "yaw_std"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a table, a receiver's own file or a bag")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write report.html, fixes.csv, pictures, each posterior in Nav2's map format and, for latitudes or with "
        "--crs, GeoJSON",
    )
    parser.add_argument(
        "--json",
        action="store_true",
        help="print one JSON object for each fix, or for each moment of a track, a line each",
    )
    parser.add_argument(
        "--model",
        help="a name or a file (default: generic for a log with a range or without an angle, else bearing)",
    )
    parser.add_argument(
        "--scenario",
        metavar="MAP",
        help="for the models mapped and generic, or --reach: a Nav2 map's YAML file, or a scenario",
    )
    parser.add_argument("--ids", nargs="+", action="extend", metavar="ID", help="locate only these transmitters")
    flags.add_settings(parser, FixOptions, ("fix_gap", "crs"))
    moving = parser.add_argument_group("a transmitter that moves")
    flags.add_settings(moving, SearchOptions, MOVING)
    flags.add_settings(moving, FixOptions, ("window",))
    flags.add_receiver(parser, "the receiver")
    for title, names in SEARCH_GROUPS.items():
        flags.add_settings(parser.add_argument_group(title), SearchOptions, names)
    flags.add_log_options(parser)
    tuning, grouped = parser.add_argument_group("tuning"), sum(SEARCH_GROUPS.values(), MOVING)
    flags.add_settings(tuning, SearchOptions, [name for name, _ in SearchOptions.specs() if name not in grouped])
    flags.add_device(tuning)


@dataclass(frozen=True)
class _Task:
    model: "Model"
    fixes: list[Fix]
    options: SearchOptions
    earth: "Earth | None"
    folder: "Folder | None"
    writers: "list[Writer]"
    earshots_m: dict[str, float]

    def do(self, index: int) -> tuple[Result, list[Result], list[Any], list[str]]:
        """One fix's result, its track, its piece for each writer, and what the model and the localizer had to say."""
        from mccle_ros.offline.detection_range import within
        from mccle_ros.offline.solving import solve
        from mccle_ros.reports.sketch import Sketch

        with collecting(show=False) as notices:
            fix = self.fixes[index]
            options = within(self.options, self.earshots_m.get(fix.tx_id))
            sketch = Sketch(solve(self.model, fix, options, self.earth))
            pieces = [writer.piece(sketch) for writer in self.writers]
            return sketch.located.summary, sketch.located.moments, pieces, notices


def run(arguments: argparse.Namespace) -> None:
    with collecting() as notices:
        task = _prepare(arguments)

    from tqdm import tqdm

    from mccle_ros.offline.bearing_diagnosis import why_most_point_away
    from mccle_ros.offline.workers import in_order, worker_count
    from mccle_ros.reports.writer import Outcome

    count, results, tracks, pieces = len(task.fixes), [], [], []
    warned, workers = 0, worker_count(count, task.options.threads, task.model.device)
    if workers > 1 and task.options.threads:  # a forked worker hangs if its localizer starts OpenMP's threads again
        task = replace(task, options=replace(task.options, threads=1))
    done, log = in_order(task.do, count, workers), task.fixes[0].log
    with (
        task.folder.replacing() if task.folder else nullcontext(),
        closing(done),
        tqdm(total=count, unit="fix", leave=False, disable=None if count > 1 else True) as bar,
    ):
        for fix, (summary, moments, own_pieces, more) in zip(task.fixes, done, strict=True):
            news = [text for text in more if text not in notices]
            notices += news
            result = {**summary, "model": task.model.name, "warnings": [*summary["warnings"], *notices]}
            with tqdm.external_write_mode(sys.stderr):
                for text in (*news, *(f"{fix.name or 'the transmitter'}: {own}" for own in summary["warnings"])):
                    if (warned := warned + 1) <= MOST_WARNINGS:
                        notify(text)
                if arguments.json:
                    shown = moments if task.options.track else [result]
                    sys.stdout.writelines(f"{json.dumps(own)}\n" for own in shown)
                    sys.stdout.flush()
            results.append(result)
            tracks.append(moments)
            pieces.append(own_pieces)
            bar.update()
        overall = why_most_point_away([result["warnings"] for result in results])
        outcome = Outcome(arguments.log.resolve().name, task.earth, notices + overall, log)
        for index, writer in enumerate(task.writers):
            writer.finish([own[index] for own in pieces], outcome)
    if warned > MOST_WARNINGS:
        notify(
            f"{warned - MOST_WARNINGS:,} more warnings are not shown: --json and --out have all, and --ids picks some"
        )
    for text in overall:
        notify(text)
    if not arguments.json:
        print(*track_tables(tracks, log), *all_tables(results, log), sep="\n\n")


def _prepare(arguments: argparse.Namespace) -> _Task:
    from mccle_ros.offline.coordinate_systems import MapGrid, earth_of
    from mccle_ros.offline.invalid_rows import sifted
    from mccle_ros.recordings.opening import read_log

    options, fixing = flags.overridden(SearchOptions(), arguments), flags.overridden(FixOptions(), arguments)
    antenna, reading = flags.overridden(AntennaOptions(), arguments), flags.overridden(LogOptions(), arguments)
    chosen = arguments.model or ("generic" if antenna.beamwidth else None)
    reading = replace(reading, optional_angle=reading.optional_angle or chosen == "generic")
    model, is_own = _named_model(chosen, arguments) if chosen else (None, False)
    whole = read_log(arguments.log, replace(reading, keeps_silences=bool(options.reach), keeps_further=is_own))
    whole = sifted(whole.with_silences_apart(options.noise_floor_db))
    earth = earth_of(whole, fixing.crs, reading.length_unit)
    whole = earth.aligned(whole) if isinstance(earth, MapGrid) else whole

    from mccle_ros.models.kinds.generic import Generic
    from mccle_ros.models.scenario_scorer import ScenarioScorer
    from mccle_ros.offline.detection_range import earshots_m, within
    from mccle_ros.offline.observability import by_level_alone
    from mccle_ros.offline.option_checks import doubts, idle_options, refuse_area_in_degrees
    from mccle_ros.offline.usable_readings import default_model, usable_part
    from mccle_ros.offline.workers import worker_count
    from mccle_ros.reports.folder import Folder

    refuse_area_in_degrees(whole, options)
    if whole.is_front_back and model is None:
        arguments.ambiguity = arguments.ambiguity or "front-back"
    model = _named_model(default_model(whole), arguments)[0] if model is None else model
    if arguments.scenario and not isinstance(model, ScenarioScorer | Generic) and not options.reach:
        raise ValueError(f"the model '{model.name}' does not use --scenario: leave it out, or add --model mapped")
    if model.follows_map and not arguments.scenario:
        notify(f"the model '{model.name}' has no walls to use: give its map with --scenario")
    whole = usable_part(model, whole)
    is_open = not (options.area or options.margin or options.reach or options.tx_speed or arguments.scenario)
    earshots = earshots_m(whole) if is_open and model.name == "generic" and by_level_alone(model, whole) else {}
    whole = picked(whole, arguments.ids) if arguments.ids else whole
    id_columns = sum(entry.partition("=")[0].strip().casefold() == "tx_id" for entry in reading.column)
    fixes = fixes_of(whole, fixing.fix_gap, max(id_columns, 1), fixing.window)
    # Forked workers cannot use CUDA, so `auto` looks for a GPU only if there will be none.
    if arguments.device == "auto" and worker_count(len(fixes), options.threads, model.device) == 1:
        model.to(resolve_device("auto"))
    given = {name for name, value in vars(arguments).items() if value is not None}
    doubted = [doubt for fix in fixes for doubt in doubts(model, fix.log, within(options, earshots.get(fix.tx_id)))]
    for text in idle_options(model, whole, options, given) + doubted:
        notify(text)
    inputs = [arguments.log, Path(reading.anchors), Path(reading.poses)]
    folder = Folder(arguments.out, inputs) if arguments.out else None
    wanted = folder.writers(options.track, earth is not None) if folder else []
    return _Task(model, fixes, options, earth, folder, wanted, earshots)


def _named_model(name: str, arguments: argparse.Namespace) -> "tuple[Model, bool]":
    """The model, and whether it is the user's own."""
    from mccle_ros.models.scorer import Scorer
    from mccle_ros.models.store import load_model

    bearing, antenna = flags.overridden(BearingOptions(), arguments), flags.overridden(AntennaOptions(), arguments)
    device = "cpu" if arguments.device == "auto" else arguments.device
    model = load_model(name, device=device, scenario=arguments.scenario, **bearing.flat(), **antenna.flat())
    return model, not isinstance(model, Scorer)
