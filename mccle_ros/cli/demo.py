"""Watch a simulated robot find or follow a transmitter, with real ROS 2 nodes.

examples:
  mccle demo --out pictures
  mccle demo --seek
  mccle demo --seek --level-only
  mccle demo --follow
  mccle demo --scenario warehouse
  mccle demo --scenario my_nav2_map.yaml --seek

The nodes talk on this computer alone, in a domain of their own, unless ROS_AUTOMATIC_DISCOVERY_RANGE or
ROS_DOMAIN_ID say otherwise.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mccle_ros.cli import flags

if TYPE_CHECKING:
    from mccle_ros.radio.scenario import Scenario
    from mccle_ros.reports.pictures.demo import Frame

SITE_MODELS = ("street-canyon", "warehouse")  # named after their scenarios
READINGS, SCENE_READINGS, SEEK_READINGS, FOLLOW_READINGS = 40, 70, 300, 200
SEEK_AREA_M2 = 4.0
USAGE = "[options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("mccle-demo"), metavar="DIR", help="gets the pictures (default: %(default)s)"
    )
    flags.add_scenario(parser)
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--seek", action="store_true", help="follow the suggested views until the 90%% region is small")
    task.add_argument("--follow", action="store_true", help="the transmitter walks, and the robot keeps behind it")
    parser.add_argument("--model", help="a shipped name or a file (default: one that suits the scenario)")
    end = parser.add_argument_group("when to stop")
    flags.add_number(
        end,
        "--readings",
        (1, 2000),
        f"after this many (default: {READINGS}; {SCENE_READINGS} among walls; {SEEK_READINGS} with --seek; "
        f"{FOLLOW_READINGS} with --follow)",
    )
    text = "with --seek: once the 90%% region is smaller than this (default: %(default)s m²)"
    flags.add_number(end, "--stop-area", (0.01, 1e9), text, default=SEEK_AREA_M2, metavar="M2")
    simulation = parser.add_argument_group("the simulation")
    simulation.add_argument(
        "--level-only", action="store_true", help="the robot hears all round, and measures no angle (model: generic)"
    )
    flags.add_channel(simulation)
    flags.add_seed(simulation)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.ros.common.running import require_ros

    if arguments.follow and arguments.level_only:
        raise ValueError("one robot cannot follow a transmitter by its level alone: leave out --level-only or --follow")
    require_ros()
    from mccle_ros.radio.scenario import load_scenario
    from mccle_ros.reports.pictures.demo import save_animation, save_picture
    from mccle_ros.ros.harness.demo import run_demo

    scenario = load_scenario(arguments.scenario)
    is_steered = arguments.seek or arguments.follow
    model = arguments.model or ("generic" if arguments.level_only else _model_for(scenario, is_steered))
    if arguments.model or arguments.level_only:
        _require_simulated_readings(model, scenario, arguments.level_only)
    arguments.out.mkdir(parents=True, exist_ok=True)
    simulator = {"scenario": arguments.scenario, "channel": arguments.channel, "seed": arguments.seed}
    simulator["level_only"] = arguments.level_only
    on_route = SCENE_READINGS if scenario.scene.source else READINGS
    usual = SEEK_READINGS if arguments.seek else FOLLOW_READINGS if arguments.follow else on_route
    readings = arguments.readings or usual
    print("Starting the localizer and the simulator ...", flush=True)
    seek_area_m2 = arguments.stop_area if arguments.seek else None
    frames: list[Frame] = []
    try:
        channel = run_demo(scenario, simulator, model, readings, seek_area_m2, partial(_keep, frames), arguments.follow)
    finally:  # after Ctrl-C too
        if frames:
            save_picture(frames, arguments.out / "demo.png")
            save_animation(frames, arguments.out / "demo.gif")
            print(f"Wrote {arguments.out / 'demo.png'} and {arguments.out / 'demo.gif'}")
    print(f"The estimate is {frames[-1].error_m:.2f} m from the transmitter (model {model}, channel {channel}).")


def _model_for(scenario: "Scenario", is_steered: bool) -> str:
    from mccle_ros.models.kinds.bayes import has_bayes
    from mccle_ros.radio.scenario import Scenario, load_scenario

    if not scenario.scene.source:
        if not has_bayes(scenario):
            raise ValueError(f"no shipped model suits the array of '{scenario.name}': train one, and give --model")
        return "default" if scenario == Scenario() else "bayes"
    if is_steered:  # a site model can take a reflection for the transmitter, and would stop there
        return "mapped"
    return next((name for name in SITE_MODELS if scenario == load_scenario(name)), "mapped")


def _require_simulated_readings(name: str, scenario: "Scenario", level_only: bool) -> None:
    import torch

    from mccle_ros import Measurement, load_model
    from mccle_ros.models.quantities import LEVEL
    from mccle_ros.models.scorer import Scorer

    model = load_model(name, scenario=scenario if level_only else None)
    if level_only and LEVEL not in model.quantities:
        raise ValueError(f"the model '{name}' needs an angle, and --level-only gives none: leave out --model")
    if not isinstance(model, Scorer):
        try:
            model.check(Measurement(0, 0, 0, 0, None if level_only else 0.0, 20.0), torch.ones(1, 2).double)
        except ValueError as error:
            raise ValueError(f"the simulator gives only an angle and a level, and {error}") from None


def _keep(frames: "list[Frame]", frame: "Frame") -> None:
    frames.append(frame)
    count = len(frame.track)
    print(f"reading {count:3d}: error {frame.error_m:6.2f} m, 90% region {frame.area_m2:7.1f} m²", flush=True)
