"""Train a model.

examples:
  mccle train --data train-data --out my-model.safetensors
  mccle train --data train-data --model paper --recipe paper --out paper.safetensors

An interrupted run goes on where it stopped when given again.
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.learning.recipes import RECIPES, Recipe, recipe_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, required=True, help="a data set from `mccle simulate`")
    parser.add_argument("--model", metavar="KIND", help="default, paper, gauss-cart, gauss-polar or bayes")
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL", help="the file to write")
    parser.add_argument("--recipe", choices=RECIPES, default="tuned", help="ours, or the paper's 2,000 epochs")
    flags.add_settings(parser, Recipe)
    flags.add_seed(parser)
    flags.add_device(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.learning.training import train
    from mccle_ros.radio.dataset import open_data_set

    kind = arguments.model or "default"
    recipe = flags.overridden(recipe_for(kind, arguments.recipe), arguments)
    model = train(open_data_set(arguments.data), kind, arguments.out, recipe, arguments.seed, arguments.device)
    outcome = "derived from the scenario"
    if model.provenance:
        outcome = "epoch {best_epoch} kept, validation loss {validation_loss:.4f}".format(**model.provenance)
    print(f"{arguments.out}: '{kind}' for '{model.scenario.name}', {outcome}")
