"""Make the paper's tables and figures, with our model and the best possible one beside them.

examples:
  mccle reproduce --out report
  mccle reproduce --out report --retrain
  mccle reproduce --out report --scenario my-radio.yaml     (trains the four networks for that radio)
  mccle reproduce --out report --recipe paper     (many hours on a CPU; it resumes if interrupted)
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.learning.recipes import RECIPES

USAGE = "--out DIR [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets report.md and its figures")
    flags.add_number(parser, "--count", (10, 1_000_000), "test readings", default=25_000)
    parser.add_argument(
        "--scenario", default="reference", help="a radio in free space: reference (default), circular, planar or a file"
    )
    flags.add_channel(parser)
    flags.add_device(parser)
    training = parser.add_argument_group("training the models anew")
    training.add_argument("--retrain", action="store_true", help="start from nothing, not from the shipped weights")
    training.add_argument("--recipe", choices=RECIPES, help="retrain by our recipe, or by the paper's 2,000 epochs")
    flags.add_number(training, "--training-count", (100, 10_000_000), "training readings", default=100_000)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.scenario import load_scenario
    from mccle_ros.studies.reproduction import reproduce

    recipe = arguments.recipe or ("tuned" if arguments.retrain else None)
    scenario, out, count = load_scenario(arguments.scenario), arguments.out, arguments.count
    print(reproduce(scenario, out, count, recipe, arguments.training_count, arguments.channel, arguments.device))
    print(f"\nThe report, with its figures: {out / 'report.md'}")
