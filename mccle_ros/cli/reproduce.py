"""Make the paper's tables and figures, with our model and the best possible one beside them.

examples:
  mccle reproduce --out report
  mccle reproduce --out report --retrain
  mccle reproduce --out report --recipe paper     (many hours on a CPU; it resumes if interrupted)
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.learning.recipes import RECIPES

USAGE = "--out DIR [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets report.md and its figures")
    parser.add_argument(
        "--count",
        type=flags.whole_number(10, 1_000_000),
        default=25_000,
        metavar="N",
        help="test readings (default: %(default)s)",
    )
    flags.add_channel(parser)
    flags.add_device(parser)
    training = parser.add_argument_group("training the models anew")
    training.add_argument("--retrain", action="store_true", help="start from nothing, not from the shipped weights")
    training.add_argument("--recipe", choices=RECIPES, help="retrain by our recipe, or by the paper's 2,000 epochs")


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.studies.reproduction import reproduce

    recipe = arguments.recipe or ("tuned" if arguments.retrain else None)
    print(reproduce(arguments.out, arguments.count, recipe, arguments.channel, arguments.device))
    print(f"\nThe report, with its figures: {arguments.out / 'report.md'}")
