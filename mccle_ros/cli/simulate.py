"""Make a data set of simulated readings.

examples:
  mccle simulate --count 100000 --seed 1 --out train-data
  mccle simulate --scenario my-radio.yaml --count 25000 --seed 2 --out test-data
  mccle simulate --scenario my_nav2_map.yaml --headings 4 --out site-data
  mccle simulate --scenario my-radio.yaml --buildings 300 --count 921600 --headings 3 --out buildings
  torchrun --nproc-per-node 4 --no-python mccle simulate --scenario street-canyon --out data

An interrupted run goes on where it stopped when given again.
"""

import argparse
from pathlib import Path

from mccle_ros.cli import flags

USAGE = "--out DIR [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    flags.add_scenario(parser)
    parser.add_argument(
        "--count", type=int, default=100_000, metavar="N", help="how many readings (default: %(default)s)"
    )
    flags.add_seed(parser)
    tracing = parser.add_argument_group("ray tracing")
    tracing.add_argument(
        "--headings",
        type=int,
        default=1,
        metavar="N",
        help="make this many readings from each traced pair of positions, which saves time (default: 1)",
    )
    tracing.add_argument(
        "--buildings", type=int, metavar="N", help="share the readings among N generated buildings, to train `mapped`"
    )
    flags.add_channel(tracing)


def run(arguments: argparse.Namespace) -> None:
    from mccle_ros.radio.collection import simulate_buildings
    from mccle_ros.radio.scenario import load_scenario
    from mccle_ros.radio.simulation import simulate

    scenario, count, seed, out = load_scenario(arguments.scenario), arguments.count, arguments.seed, arguments.out
    if arguments.buildings is None:
        data = simulate(scenario, count, seed, out, arguments.channel, arguments.headings)
        missing, parts, where = len(data.missing_shards()), "shards", f", channel {data.channel}"
    elif arguments.channel == "free-space":
        raise ValueError("--buildings have walls, which the free-space channel cannot see: leave out --channel")
    else:
        missing = simulate_buildings(scenario, arguments.buildings, count, seed, out, arguments.headings)
        parts, where = "buildings", f" in {arguments.buildings:,} buildings"
    if missing:
        print(f"{out}: this rank is done; {missing:,} {parts} of other ranks are still to come")
    else:
        print(f"{out}: {count:,} readings of '{scenario.name}'{where}, seed {seed}")
