"""Train a model.

examples:
  mccle train --data train-data --out my-model.safetensors
  mccle train --data train-data --model paper --recipe paper --out paper.safetensors
  mccle train --data buildings --out my-mapped.safetensors
  mccle train --data site-data --start mapped --out tuned.safetensors
  mccle train --data mine.npz --out my-radio.safetensors        arrays tx_xy, rx_pose, aoa and snr_db
  mccle train --data survey.csv --out my-anchors.safetensors
  mccle train --model generic --out my-generic.safetensors      on drives that it simulates as it goes

An interrupted run on data sets goes on where it stopped when given again.
"""

import argparse
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mccle_ros.cli import flags
from mccle_ros.compute import rank, resolve_device
from mccle_ros.learning.recipes import FINE_TUNING_SHARE, RECIPES, Recipe, recipe_for
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import LogOptions
from mccle_ros.reports.tables import with_error

if TYPE_CHECKING:
    from mccle_ros.radio.dataset import DataSet

DRIVES = 432_000
JUDGED_READINGS = 5000
SURVEY_KINDS = "bearing", "calibrated", "generic", "surveyed"
USAGE = "(--data DATA [DATA ...] | --model generic) --out MODEL [options]"
COMMON = {
    "what to train": "--data --out --model --start",
    "how": "--recipe --epochs --learning-rate --seed --device",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        nargs="+",
        help="data sets from `mccle simulate`, an .npz file, or a log with true positions; --model generic needs none",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL", help="the file to write")
    parser.add_argument(
        "--model",
        metavar="KIND",
        help="default, paper, gauss-cart, gauss-polar, bayes, multipath, mapped or site; without a scenario, "
        "empirical or the name of your own; for a survey, surveyed, or calibrated to do without radio maps "
        "(default: the kind that suits the data)",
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
    text = "how many drives of levels to simulate; ranges get 4 times as many (default: %(default)s, or 23 minutes)"
    flags.add_number(parser.add_argument_group("training generic"), "--drives", (1000, 10**9), text, default=DRIVES)
    flags.add_log_with_truth(parser)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.collection import is_collection, open_data_sets
    from mccle_ros.radio.dataset import is_data_set
    from mccle_ros.radio.own_data import is_npz, own_data

    if not (paths := arguments.data):
        return _on_drives(arguments)
    flags.refuse_overwriting(arguments.out, "--data", paths)
    if any(map(is_npz, paths)):
        if paths[1:]:
            raise ValueError("--data takes an .npz file only alone: join the arrays into one file")
        _on_data_sets([own_data(paths[0])], arguments, "empirical")
    elif paths[1:] or is_data_set(paths[0]) or is_collection(paths[0]):
        data = [each for path in paths for each in open_data_sets(path)]
        suited = "default" if not data[0].scenario.scene.source else "site" if len(data) == 1 else "multipath"
        _on_data_sets(data, arguments, "mapped" if any(map(is_collection, paths)) else suited)
    else:
        _on_log(arguments)


def _on_drives(arguments: argparse.Namespace) -> None:
    from mccle_ros.learning.drive_training import train_generic
    from mccle_ros.models.store import save_model

    if arguments.model != "generic" or arguments.start:
        raise ValueError("--data is needed, unless --model is generic and there is no --start")
    if not os.access(arguments.out.absolute().parent, os.W_OK) or arguments.out.is_dir():
        raise ValueError(f"--out must be a file in a folder that can be written to, not {arguments.out}")
    model = train_generic(arguments.drives, arguments.seed, resolve_device(arguments.device))
    save_model(model, arguments.out)
    losses = "loss {level_loss:.3f} on levels, {range_loss:.3f} on ranges".format(**model.provenance)
    print(f"{arguments.out}: 'generic', {losses}")


def _on_log(arguments: argparse.Namespace) -> None:
    from mccle_ros.cli.train_summary import summary_of
    from mccle_ros.models.store import SCENARIO_KINDS, save_model
    from mccle_ros.recordings.opening import read_log
    from mccle_ros.surveys.evaluation import as_own_data, is_scattered
    from mccle_ros.surveys.training import train_on_log

    is_network = arguments.start or arguments.model not in (None, "default", *SURVEY_KINDS)
    reading = LogOptions(keeps_further=bool(is_network) and arguments.model not in SCENARIO_KINDS)
    log = read_log(arguments.data[0], flags.overridden(reading, arguments))
    if is_network or (arguments.model not in SURVEY_KINDS and is_scattered(log)):
        return _on_data_sets([as_own_data(log, str(arguments.data[0]))], arguments, "empirical")
    search, bearing = flags.overridden(SearchOptions(), arguments), flags.overridden(BearingOptions(), arguments)
    antenna, with_maps = flags.overridden(AntennaOptions(), arguments), arguments.model not in ("bearing", "calibrated")
    training = train_on_log(log, search, bearing.ambiguity, arguments.seed, antenna, with_maps)
    save_model(training.model, arguments.out)
    print(summary_of(training, arguments.out))


def _on_data_sets(data: "Sequence[DataSet]", arguments: argparse.Namespace, suited: str) -> None:
    from mccle_ros.learning.evaluation import assess, summarise
    from mccle_ros.learning.training import train
    from mccle_ros.models.scorer import Scorer
    from mccle_ros.models.store import load_model

    start = load_model(arguments.start) if arguments.start else None
    kind = arguments.model or (start.name if start else suited)
    kind = suited if (kind, suited, start) == ("default", "empirical", None) else kind
    recipe = recipe_for(kind, arguments.recipe)
    if start:
        recipe = replace(recipe, learning_rate=FINE_TUNING_SHARE * recipe.learning_rate)
    recipe, own = flags.overridden(recipe, arguments), None if isinstance(start, Scorer) else start
    model = train(data, own or kind, arguments.out, recipe, arguments.seed, arguments.device, start)
    if rank():
        return
    outcome, site, shard = "derived from the scenario", data[0].site, data[0].read([0])
    if model.provenance:
        # As `mccle evaluate` judges: the epochs' own losses are on fewer candidates.
        held_out = shard[shard.tx_index % 4 == 3][:JUDGED_READINGS]
        in_site = model.with_map(site.occupancy) if model.follows_map else model
        judged = summarise(assess(in_site, site, held_out, "random"), "random")
        outcome = f"epoch {model.provenance['best_epoch']} kept; on {len(held_out):,} held-out readings, "
        outcome += f"loss {with_error(judged, 'loss')} on the random set, 90% region covers {judged['coverage_90']:.3f}"
    print(f"{arguments.out}: '{kind}' for '{data[0].scenario.name}', {outcome}")
