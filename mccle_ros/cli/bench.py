"""Measure speed and memory, side by side with the network run on every cell.

examples:
  mccle bench --plot speed.png
  mccle bench --cells 160000 1000000 --no-node --json
  mccle bench --cases bearing --cells 40000 --runs 1
  mccle bench --cases default bearing --long
  mccle bench --device cuda
  mccle bench --cases node --rate 200 --soak 600
"""

import argparse
import json
import os
import platform
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mccle_ros.cli import flags
from mccle_ros.compute import resolve_device
from mccle_ros.notices import notify
from mccle_ros.reports.tables import record_table

# Spelt out here, so that the help need not import torch.
DRIVE_CASES = (
    "default",
    "default-power",
    "bearing",
    "bearing-moving",
    "multipath-power",
    "site",
    "mapped-power",
    "level-only",
    "range-only",
)
CASES = (*DRIVE_CASES, "new-map", "scattered", "batch", "node")
LONG_CASES = ("default", "default-power", "bearing", "multipath-power")
DRIVE_SIZES = (1_000_000, 40_000)
SIZES = (961, 10_000, 40_000, 160_000, 1_000_000, 10_000_000)
NODE_CELLS, LONG_CELLS, LONG_READINGS = 160_000, 160_000, 100_000
USAGE = "[options]"
COMMON = {"options": "--cases --cells --runs --json --plot --threads --device"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cases",
        choices=CASES,
        nargs="+",
        default=CASES,
        metavar="CASE",
        help=f"along a drive: {', '.join(DRIVE_CASES)}; then new-map, scattered, batch, node (default: all)",
    )
    flags.add_number(parser, "--cells", (1, 24_000_000), "the grids' sizes", nargs="+")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw time and memory of `scattered` against cells")
    flags.add_number(parser, "--threads", (0, 1024), "CPU threads (default: all)", default=0)
    flags.add_device(parser)
    drives = parser.add_argument_group("the drives")
    flags.add_number(drives, "--readings", (1, 100_000), "readings in each drive", default=300)
    flags.add_number(drives, "--runs", (1, 1000), "drives for each case", default=5)
    text = f"also one long drive for each case among {', '.join(LONG_CASES)} (default: {LONG_READINGS:,} readings)"
    flags.add_number(drives, "--long", (4, 10_000_000), text, nargs="?", const=LONG_READINGS, metavar="READINGS")
    node = parser.add_argument_group("the ROS node")
    node.add_argument("--no-node", action="store_true", help="leave it out")
    flags.add_number(node, "--step", (1, 600), "how long each rate of readings is tried", default=10, metavar="SECONDS")
    text = "how long 100 readings a second, or those of --rate, are kept up"
    flags.add_number(node, "--soak", (1, 86_400), text, default=20, metavar="SECONDS")
    flags.add_number(node, "--rate", (1, 10_000), "send only this many readings a second", metavar="HZ")


def run(arguments: argparse.Namespace) -> None:
    import torch

    from mccle_ros.studies.speed.drive import measure_drives, measure_long_run, measure_new_map
    from mccle_ros.studies.speed.scattered import measure_batch, measure_speed

    cases, computer = list(dict.fromkeys(arguments.cases)), (arguments.device, arguments.threads)
    drives, long_drives = ([case for case in cases if case in among] for among in (DRIVE_CASES, LONG_CASES))
    if arguments.plot and "scattered" not in cases:
        raise ValueError("--plot draws the case scattered: add it to --cases")
    if arguments.long and not long_drives:
        raise ValueError(f"--long needs one of {', '.join(LONG_CASES)} in --cases")
    result: dict[str, Any] = {}
    if drives:
        sizes = arguments.cells or DRIVE_SIZES
        result["drive"] = measure_drives(drives, sizes, arguments.readings, arguments.runs, *computer)
    if "new-map" in cases:
        result["new_map"] = measure_new_map(max(arguments.cells or DRIVE_SIZES), arguments.device)
    if "scattered" in cases:
        result["scoring"] = measure_speed(arguments.cells or SIZES, *computer)
    if "batch" in cases:
        result["batch"] = measure_batch(*computer)
    if arguments.long:
        cells = min(arguments.cells or [LONG_CELLS])
        result["long"] = [measure_long_run(case, cells, arguments.long, *computer) for case in long_drives]
    cores = f"{os.cpu_count()} cores, {arguments.threads or torch.get_num_threads()} threads"
    result["machine"] = f"{platform.machine()}, {cores}, {resolve_device(arguments.device)}"
    if arguments.plot:
        from mccle_ros.reports.pictures.curves import save_speed

        save_speed(result["scoring"], arguments.plot)
    if "node" in cases and not arguments.no_node:
        if find_spec("rclpy") is None:
            notify("the node is left out, since ROS 2 is neither sourced nor installed")
        else:
            result["node"] = _node(arguments)
    print(json.dumps(result) if arguments.json else _tables(result))


def _node(arguments: argparse.Namespace) -> dict[str, Any]:
    from numpy.random import default_rng

    from mccle_ros.ros.harness.load_test import measure_node
    from mccle_ros.studies.speed import drive
    from mccle_ros.studies.speed.scattered import square_grid
    from mccle_ros.studies.worlds.persistent import LiveLoop

    kind = drive.CASES["bearing"]
    parameters = {
        "model": kind.model,
        "grid.resolution": square_grid(NODE_CELLS).resolution,
        "yaw_std": kind.yaw_std,
        "position_std": kind.position_std,
        "device": arguments.device,
        "threads": arguments.threads,
    }
    reading_at = LiveLoop(kind, default_rng(0)).reading_at
    return measure_node(parameters, reading_at, arguments.step, arguments.soak, arguments.rate)


def _tables(result: dict[str, Any]) -> str:
    parts = [result["machine"]]
    if drives := result.get("drive"):
        columns = {
            "cells": "{cells:,}",
            "case": "{case}",
            "mean ms a reading": "{ms:.2f}",
            "first reading": "{first_ms:.2f}",
            "slowest": "{worst_ms:.2f}",
            "best network": "{peer_ms:.2f}",
            "speed against it": "{speedup:.2f}",
        }
        counts = {"case": "{case}", "torch operations": "{operations:,.0f}", "host reads": "{host_reads:.1f}"}
        parts += [
            "Along a drive with a drifting pose, with a whole posterior after each reading:",
            record_table(drives, columns),
            "With the backend torch, which a GPU runs, the mean for a reading and its posterior:",
            record_table({row["case"]: row for row in drives}.values(), counts),
        ]
    if new := result.get("new_map"):
        parts.append(
            f"`mapped` takes up a changed map of {new['cells']:,} cells in {new['ms']:.0f} ms, "
            f"which is {new['peer_readings']:.1f} readings of the best network. After a long drive, one that "
            f"doubles the grid takes {new['after_drive_ms']:.0f} ms, "
            f"or {new['after_drive_ms'] / new['peer_ms']:.1f} readings."
        )
    if batch := result.get("batch"):
        text = "{readings:,} posteriors cover {coverage_90:.3f}, in {s:.1f} s. The best network takes {peer_s:.1f} s."
        parts.append(text.format(**batch))
    if scoring := result.get("scoring"):
        columns = {"cells": "{cells:,}", "method": "{method}", "ms a reading": "{ms:.2f}"}
        columns |= {"speed against the best network": "{speedup:.1f}", "peak MB": "{peak_mb:.0f}"}
        parts += ["Scattered readings, with declared errors:", record_table(scoring, columns)]
    if long := result.get("long"):
        columns = {"case": "{case}", "ms a reading, by quarter": "{ms_by_quarter:.2f}"}
        columns |= {"MB, by quarter": "{memory_mb_by_quarter:.0f}", "last error (m)": "{error_m:.2f}"}
        text = "Over {readings:,} readings on {cells:,} cells, with a posterior after every tenth:"
        parts += [text.format(**long[0]), record_table(long, columns)]
    if node := result.get("node"):
        columns = {
            "readings/s": "{rate_hz:.0f}",
            "for (s)": "{seconds:.0f}",
            "dropped": "{dropped:.0f}",
            "posteriors/s": "{maps_hz:.1f}",
            "median latency (ms)": "{latency_median_ms:.1f}",
            "99th percentile": "{latency_p99_ms:.1f}",
            "MB, by quarter": "{memory_mb_by_quarter:.0f}",
        }
        tally = "Sent {sent:,}: {used:,} used + {counted_as_dropped:,} dropped + {queued:,} queued. {warning}"
        parts += [
            f"The node, with `bearing` along a drive on {NODE_CELLS:,} cells, was ready in {node['ready_s']:.1f} s, "
            f"and held {node['highest_rate_hz']:.0f} readings a second.",
            record_table(node["runs"], columns),
            "\n".join(tally.format(**run).strip() for run in node["runs"]),
        ]
    return "\n\n".join(parts)
