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
from mccle_ros.notices import notify
from mccle_ros.reports.tables import text_table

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
COMMON = {
    "options": "--cases --cells --runs --json --plot --threads --device",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cases",
        choices=CASES,
        nargs="+",
        default=CASES,
        metavar="CASE",
        help=f"along a drive: {', '.join(DRIVE_CASES)}; then new-map, scattered, batch, node (default: all)",
    )
    parser.add_argument(
        "--cells", type=flags.whole_number(1, 24_000_000), nargs="+", metavar="N", help="the grids' sizes"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw time and memory of `scattered` against cells")
    parser.add_argument(
        "--threads", type=flags.whole_number(0, 1024), default=0, metavar="N", help="CPU threads (default: all)"
    )
    flags.add_device(parser)
    drives = parser.add_argument_group("the drives")
    drives.add_argument(
        "--readings",
        type=flags.whole_number(1, 100_000),
        default=300,
        metavar="N",
        help="readings in each drive (default: %(default)s)",
    )
    drives.add_argument(
        "--runs",
        type=flags.whole_number(1, 1000),
        default=5,
        metavar="N",
        help="drives for each case (default: %(default)s)",
    )
    drives.add_argument(
        "--long",
        type=flags.whole_number(4, 10_000_000),
        nargs="?",
        const=LONG_READINGS,
        metavar="READINGS",
        help=f"also one long drive for each case among {', '.join(LONG_CASES)} (default: {LONG_READINGS:,} readings)",
    )
    node = parser.add_argument_group("the ROS node")
    node.add_argument("--no-node", action="store_true", help="leave it out")
    node.add_argument(
        "--step",
        type=flags.whole_number(1, 600),
        default=10,
        metavar="SECONDS",
        help="how long each rate of readings is tried",
    )
    node.add_argument(
        "--soak",
        type=flags.whole_number(1, 86_400),
        default=20,
        metavar="SECONDS",
        help="how long 100 readings a second, or those of --rate, are kept up",
    )
    node.add_argument(
        "--rate", type=flags.whole_number(1, 10_000), metavar="HZ", help="send only this many readings a second"
    )


def run(arguments: argparse.Namespace) -> None:
    import torch

    from mccle_ros.compute import resolve_device
    from mccle_ros.studies.speed.drive import measure_drives, measure_long_run
    from mccle_ros.studies.speed.new_map import measure_new_map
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
        result["batch"] = measure_batch(arguments.device)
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
    from mccle_ros.studies.worlds.loop import LiveLoop

    kind = drive.CASES["bearing"]
    parameters = {
        "model": kind.model,
        "grid.resolution": square_grid(NODE_CELLS).resolution,
        "yaw_std": kind.yaw_std,
        "position_std": kind.position_std,
        "device": arguments.device,
        "threads": arguments.threads,
    }
    return measure_node(
        parameters, LiveLoop(kind, default_rng(0)).reading_at, arguments.step, arguments.soak, arguments.rate
    )


def _tables(result: dict[str, Any]) -> str:
    parts = [result["machine"]]
    if drives := result.get("drive"):
        columns = {
            "ms": "mean ms a reading",
            "first_ms": "first reading",
            "worst_ms": "slowest",
            "peer_ms": "best network",
            "speedup": "speed against it",
        }
        rows = [[f"{r['cells']:,}", r["case"], *(f"{r[key]:.2f}" for key in columns)] for r in drives]
        parts += [
            "Along a drive with a drifting pose, with a whole posterior after each reading:",
            text_table(["cells", "case", *columns.values()], rows),
        ]
        counts = {r["case"]: [r["case"], f"{r['operations']:,.0f}", f"{r['host_reads']:.1f}"] for r in drives}
        parts += [
            "With the backend torch, which a GPU runs, the mean for a reading and its posterior:",
            text_table(["case", "torch operations", "host reads"], list(counts.values())),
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
        rows = [
            [f"{r['cells']:,}", r["method"], f"{r['ms']:.2f}", f"{r['speedup']:.1f}", f"{r['peak_mb']:.0f}"]
            for r in scoring
        ]
        parts += [
            "Scattered readings, with declared errors:",
            text_table(["cells", "method", "ms a reading", "speed against the best network", "peak MB"], rows),
        ]
    if long := result.get("long"):
        rows = [
            [
                r["case"],
                ", ".join(f"{milliseconds:.2f}" for milliseconds in r["ms_by_quarter"]),
                ", ".join(f"{megabytes:.0f}" for megabytes in r["memory_mb_by_quarter"]),
                f"{r['error_m']:.2f}",
            ]
            for r in long
        ]
        parts += [
            f"Over {long[0]['readings']:,} readings on {long[0]['cells']:,} cells, with a posterior after every tenth:",
            text_table(["case", "ms a reading, by quarter", "MB, by quarter", "last error (m)"], rows),
        ]
    if node := result.get("node"):
        rows = [
            [
                *(f"{run[key]:.0f}" for key in ("rate_hz", "seconds", "dropped")),
                *(f"{run[key]:.1f}" for key in ("maps_hz", "latency_median_ms", "latency_p99_ms")),
                ", ".join(f"{megabytes:.0f}" for megabytes in run["memory_mb_by_quarter"]),
            ]
            for run in node["runs"]
        ]
        parts += [
            f"The node, with `bearing` along a drive on {NODE_CELLS:,} cells, was ready in {node['ready_s']:.1f} s, "
            f"and held {node['highest_rate_hz']:.0f} readings a second.",
            text_table(
                [
                    "readings/s",
                    "for (s)",
                    "dropped",
                    "posteriors/s",
                    "median latency (ms)",
                    "99th percentile",
                    "MB, by quarter",
                ],
                rows,
            ),
        ]
        tally = "Sent {sent:,}: {used:,} used + {counted_as_dropped:,} dropped + {queued:,} queued. {warning}"
        parts.append("\n".join(tally.format(**run).strip() for run in node["runs"]))
    return "\n\n".join(parts)
