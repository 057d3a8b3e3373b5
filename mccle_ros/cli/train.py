"""Train a model.

examples:
  mccle train --data train-data --out my-model.safetensors
  mccle train --data train-data --model paper --recipe paper --out paper.safetensors
  mccle train --data buildings --out my-mapped.safetensors
  mccle train --data site-data --start mapped --out tuned.safetensors
  mccle train --data survey.csv --out my-anchors.safetensors
  mccle train --model generic --out my-generic.safetensors      on drives that it simulates as it goes

An interrupted run on data sets goes on where it stopped when given again.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from mccle_ros.cli import flags
from mccle_ros.compute.ranks import rank
from mccle_ros.learning.recipes import FINE_TUNING_SHARE, RECIPES, Recipe, recipe_for
from mccle_ros.models.antenna_options import AntennaOptions
from mccle_ros.models.bearing_options import BearingOptions
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import LogOptions

DRIVES = 960_000
USAGE = "(--data DATA [DATA ...] | --model generic) --out MODEL [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        nargs="+",
        help="data sets from `mccle simulate`, or a survey: a log with true positions; --model generic needs none",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL", help="the file to write")
    parser.add_argument(
        "--model",
        metavar="KIND",
        help="default, paper, gauss-cart, gauss-polar, bayes, multipath, mapped or site; for a survey, surveyed, or "
        "calibrated to do without radio maps (default: the kind that suits the data)",
    )
    parser.add_argument("--start", metavar="MODEL", help="fine-tune this model: a shipped name or a file")
    flags.add_seed(parser)
    flags.add_device(parser)
    recipe = parser.add_argument_group("training on data sets")
    recipe.add_argument(
        "--recipe",
        choices=RECIPES,
        default="tuned",
        help="gives the flags below their defaults: ours, or the paper's with 2,000 epochs",
    )
    flags.add_settings(recipe, Recipe)
    parser.add_argument_group("training generic").add_argument(
        "--drives",
        type=flags.whole_number(1000, 10**9),
        default=DRIVES,
        metavar="N",
        help="how many drives to simulate (default: %(default)s, which takes about 20 minutes on one core)",
    )
    flags.add_log_with_truth(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.collection import is_collection
    from mccle_ros.radio.dataset import is_data_set

    if not arguments.data:
        return _on_drives(arguments)
    flags.refuse_overwriting(arguments.out, "--data", arguments.data)
    is_simulated = len(arguments.data) > 1 or is_data_set(arguments.data[0]) or is_collection(arguments.data[0])
    (_on_data_sets if is_simulated else _on_log)(arguments)


def _on_drives(arguments: argparse.Namespace) -> None:
    from mccle_ros.compute.devices import resolve_device
    from mccle_ros.learning.drive_training import train_generic
    from mccle_ros.models.store import save_model

    if arguments.model != "generic" or arguments.start:
        raise ValueError("--data is needed, unless --model is generic and there is no --start")
    if not os.access(arguments.out.absolute().parent, os.W_OK) or arguments.out.is_dir():
        raise ValueError(f"--out must be a file in a folder that can be written to, not {arguments.out}")
    save_model(
        model := train_generic(arguments.drives, arguments.seed, resolve_device(arguments.device)), arguments.out
    )
    print(
        f"{arguments.out}: 'generic',",
        "loss {level_loss:.3f} on levels, {range_loss:.3f} on ranges".format(**model.provenance),
    )


def _on_log(arguments: argparse.Namespace) -> None:
    from mccle_ros.cli.train_summary import summary_of
    from mccle_ros.models.store import save_model
    from mccle_ros.recordings.opening import read_log
    from mccle_ros.surveys.training import train_on_log

    if arguments.start:
        raise ValueError("--start goes with data sets from `mccle simulate`, not with a log")
    log = read_log(arguments.data[0], flags.overridden(LogOptions(), arguments))
    if arguments.model not in (None, "default", "bearing", "calibrated", "generic", "surveyed"):
        raise ValueError(
            f"a log trains the model 'calibrated' or 'surveyed', not '{arguments.model}', which needs a data set"
        )
    search, bearing = flags.overridden(SearchOptions(), arguments), flags.overridden(BearingOptions(), arguments)
    antenna, with_maps = flags.overridden(AntennaOptions(), arguments), arguments.model not in ("bearing", "calibrated")
    training = train_on_log(log, search, bearing.ambiguity, arguments.seed, antenna, with_maps)
    save_model(training.model, arguments.out)
    print(summary_of(training, arguments.out))


def _on_data_sets(arguments: argparse.Namespace) -> None:
    from mccle_ros.learning.training import train
    from mccle_ros.models.store import load_model
    from mccle_ros.radio.collection import is_collection, open_data_sets

    data = [each for path in arguments.data for each in open_data_sets(path)]
    start = load_model(arguments.start) if arguments.start else None
    if start or any(map(is_collection, arguments.data)):
        suited = start.kind if start else "mapped"
    else:
        suited = "default" if not data[0].scenario.scene.source else "site" if len(data) == 1 else "multipath"
    kind = arguments.model or suited
    recipe = recipe_for(kind, arguments.recipe)
    if start:
        recipe = replace(recipe, learning_rate=FINE_TUNING_SHARE * recipe.learning_rate)
    recipe = flags.overridden(recipe, arguments)
    model = train(data, kind, arguments.out, recipe, arguments.seed, arguments.device, start)
    outcome = "derived from the scenario"
    if model.provenance:
        outcome = "epoch {best_epoch} kept, validation loss {validation_loss:.4f}".format(**model.provenance)
    if rank() == 0:
        print(f"{arguments.out}: '{kind}' for '{model.scenario.name}', {outcome}")
