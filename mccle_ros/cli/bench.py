"""Measure speed and memory, side by side with the network run on every cell.

examples:
  mccle bench --plot speed.png
  mccle bench --cells 160000 1000000 --no-node --json
  mccle bench --device cuda
  mccle bench --soak 600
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
from mccle_ros.tables import text_table

SIZES = (961, 10_000, 160_000, 1_000_000, 10_000_000)
NODE_CELLS, NODE_READINGS = 160_000, 20_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cells", type=flags.whole_number(1, 24_000_000), nargs="+", default=SIZES, help="grid sizes")
    parser.add_argument("--threads", type=flags.whole_number(0, 1024), default=0, help="default: all")
    parser.add_argument("--no-node", action="store_true", help="leave out the ROS node")
    parser.add_argument("--step", type=flags.whole_number(1, 600), default=10, metavar="S", help="seconds at each rate")
    parser.add_argument("--soak", type=flags.whole_number(1, 86_400), default=20, metavar="S", help="seconds at 100 Hz")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw time and memory against cells")
    flags.add_device(parser)


def run(arguments: argparse.Namespace) -> None:
    import torch

    from mccle_ros.devices import resolve_device
    from mccle_ros.studies import speed

    result: dict[str, Any] = {"scoring": speed.measure_speed(arguments.cells, arguments.device, arguments.threads)}
    cores = f"{os.cpu_count()} cores, {torch.get_num_threads()} threads"
    result["machine"] = f"{platform.machine()}, {cores}, {resolve_device(arguments.device)}"
    if arguments.plot:
        from mccle_ros.plots.curves import save_speed

        save_speed(result["scoring"], arguments.plot)
    if not arguments.no_node and find_spec("rclpy") is None:
        notify("the node is left out, since ROS 2 is neither sourced nor installed")
    elif not arguments.no_node:
        from mccle_ros.ros.load_test import measure_node

        parameters = {"grid.resolution": speed.square_grid(NODE_CELLS).resolution, "yaw_std": speed.YAW_STD}
        parameters |= {"device": arguments.device, "threads": arguments.threads}
        result["node"] = measure_node(
            parameters, speed.scattered_readings(NODE_READINGS, 0), arguments.step, arguments.soak
        )
    print(json.dumps(result) if arguments.json else _tables(result))


def _tables(result: dict[str, Any]) -> str:
    rows = [
        [f"{r['cells']:,}", r["method"], f"{r['ms']:.2f}", f"{r['speedup']:.1f}", f"{r['peak_mb']:.0f}"]
        for r in result["scoring"]
    ]
    parts = [
        result["machine"],
        text_table(["cells", "method", "ms a reading", "speed against the best network", "peak MB"], rows),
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
            f"The node on {NODE_CELLS:,} cells was ready in {node['ready_s']:.1f} s, "
            f"and held {node['highest_rate_hz']:.0f} readings a second.",
            text_table(
                [
                    "readings/s",
                    "for (s)",
                    "dropped",
                    "maps/s",
                    "median latency (ms)",
                    "99th percentile",
                    "MB, by quarter",
                ],
                rows,
            ),
        ]
    return "\n\n".join(parts)
