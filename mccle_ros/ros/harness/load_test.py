"""Measures the localizer node from outside, over DDS."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from tqdm import tqdm

from mccle_ros.geometry.angles import Pose
from mccle_ros.measurement import Measurement
from mccle_ros.messages.poses import seconds
from mccle_ros.notices import require
from mccle_ros.ros.common.messages import header, pose_stamped, reading_cloud
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.harness.processes import Stage, stage

PUBLISH_HZ = 10.0
LATENCY_RATE_HZ = 8.0  # below the publishing rate, so that each reading gets a map of its own
STEADY_RATE_HZ = 100.0
DRAIN_S = 10.0
RATES_HZ = (50, 100, 150, 200, 300, 400, 600, 800, 1200)

# The reading at so many seconds into a drive. Going by the clock keeps the robot's motion steady at every rate.
ReadingAt = Callable[[float], Measurement]


class _Load:
    """Sends readings at a rate, and times the maps that come back."""

    def __init__(self, on: Stage, reading_at: ReadingAt, process_id: int) -> None:
        self._on, self._reading_at, self._sent, self._set_off = on, reading_at, 0, time.time()
        self._process = require("psutil", "bench").Process(process_id)
        self._latencies: list[float] = []
        self._used = self._dropped = self._queued = 0
        self._warning = ""  # the last of a backlog or an overload
        self._poses = on.node.create_publisher(PoseStamped, "rx/pose", 1000)
        self._clouds = on.node.create_publisher(PointCloud2, "rx/measurement", 1000)
        on.node.create_subscription(OccupancyGrid, "tx/posterior", self._on_map, LATCHED)
        on.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        on.wait_until_heard(self._poses)
        on.wait_until_heard(self._clouds)

    def run(self, rate_hz: float, duration_s: float) -> dict[str, Any]:
        self._latencies.clear()
        self._warning, counted_before = "", self._dropped
        used_before = self._used
        count, lost_before, start = round(rate_hz * duration_s), self._sent - self._used, time.monotonic()
        memory_mb = []
        for index in tqdm(
            range(count), desc=f"{rate_hz:g} Hz", unit="reading", leave=False, disable=None, mininterval=2
        ):
            self._on.spin(max(start + index / rate_hz - time.monotonic(), 1e-4))
            now = time.time()
            reading = self._reading_at(now - self._set_off)
            self._poses.publish(pose_stamped(Pose(reading.x, reading.y, reading.yaw), header(now, "map")))
            self._clouds.publish(reading_cloud(header(now, "rx"), reading.angle, reading.snr_db or 0.0))
            self._sent += 1
            if index % max(count // 200, 1) == 0:
                memory_mb.append(self._process.memory_info().rss / 1e6)
        elapsed_s, maps = time.monotonic() - start, len(self._latencies)
        give_up = time.monotonic() + DRAIN_S
        self._on.wait_for(
            lambda: self._used + self._dropped >= self._sent or time.monotonic() > give_up, "the last readings"
        )
        median, worst = np.percentile(self._latencies or [np.nan], [50, 99]) * 1e3
        return {
            "rate_hz": count / elapsed_s,
            "seconds": duration_s,
            "dropped": self._sent - self._used - lost_before,
            "sent": count,
            "used": self._used - used_before,
            "counted_as_dropped": self._dropped - counted_before,
            "queued": self._queued,
            "warning": self._warning,
            "maps_hz": maps / elapsed_s,
            "latency_median_ms": float(median),
            "latency_p99_ms": float(worst),
            "memory_mb_by_quarter": [float(np.median(part)) for part in np.array_split(memory_mb, 4)],
        }

    def _on_map(self, message: OccupancyGrid) -> None:
        self._latencies.append(time.time() - seconds(message.header.stamp))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {value.key: value.value for value in status.values}
            if status.name.startswith(f"{self._on.node.get_namespace()}/") and "readings_used" in values:
                self._used, self._queued = int(values["readings_used"]), int(values["queued"])
                self._dropped = sum(int(value) for key, value in values.items() if key.startswith("dropped_"))
                warnings = [part for part in status.message.split("; ") if "backlog" in part or "faster than" in part]
                self._warning = "; ".join(warnings) or self._warning


def measure_node(
    parameters: dict[str, Any], reading_at: ReadingAt, step_s: float, soak_s: float, only_hz: float | None = None
) -> dict[str, Any]:
    """Start-up time, latency, a steady load for `soak_s`, then rising rates for `step_s` each until one drops.

    With `only_hz`, that rate is kept up for `soak_s`, and no other is tried.
    """
    with stage("mccle_bench") as on:
        start = time.monotonic()
        node = on.start("localizer", {**parameters, "publish.rate": PUBLISH_HZ})
        on.wait_for(lambda: node.ready, "the localizer")
        result: dict[str, Any] = {"ready_s": time.monotonic() - start, "highest_rate_hz": 0.0}
        load = _Load(on, reading_at, node.process.pid)
        if only_hz:
            run = load.run(only_hz, soak_s)
            return result | {"runs": [run], "highest_rate_hz": 0.0 if run["dropped"] else run["rate_hz"]}
        result["runs"] = [load.run(LATENCY_RATE_HZ, 2 * step_s), load.run(STEADY_RATE_HZ, soak_s)]
        for rate_hz in RATES_HZ:
            run = result["runs"][1] if rate_hz == STEADY_RATE_HZ else load.run(rate_hz, step_s)
            if rate_hz != STEADY_RATE_HZ:
                result["runs"].append(run)
            if run["dropped"]:
                break
            result["highest_rate_hz"] = run["rate_hz"]
    return result
