"""Make a data set of simulated readings.

examples:
  mccle simulate --count 100000 --seed 1 --out train-data
  mccle simulate --scenario my-radio.yaml --count 25000 --seed 2 --out test-data

An interrupted run goes on where it stopped when given again.
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument("--count", type=int, default=100_000, help="readings (default: %(default)s)")
    flags.add_seed(parser)
    flags.add_channel(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DATA", help="the folder to write")


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.scenario import load_scenario
    from mccle_ros.radio.simulation import simulate

    data = simulate(
        load_scenario(arguments.scenario), arguments.count, arguments.seed, arguments.out, arguments.channel
    )
    print(f"{data.folder}: {data.count:,} readings of '{data.scenario.name}', channel {data.channel}, seed {data.seed}")
