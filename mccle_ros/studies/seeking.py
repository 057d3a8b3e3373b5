"""How soon a robot that follows the suggested views finds a transmitter, against one that mows the area."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.steering import drive, steer
from mccle_ros.planning.views import STEP_M, next_view
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario

SPEED, YAW_STD, POWER_STD_DB = 1.0, math.radians(2), 6.0
FOUND_AREA_M2, RESOLUTION_M = 4.0, 0.5
STRATEGIES = "seeking", "lawnmower", "lawnmower-in-place"
LANES = 5
CONTROL_STEPS = 10  # in the second between two readings
TIME_LIMIT_S, LONGEST_BLINK_S = 600, 10


def lawnmower(grid: Grid, start: Pose, from_corner: bool) -> list[tuple[float, float]]:
    """The ends of lanes along x, which keep half their spacing from the edges.

    The sweep begins at the nearest corner. Or else the robot's own y is its first lane, which it follows to the far
    end, and the lanes behind it come last.
    """
    here = (start[:2] - grid.origin) / grid.size_m
    flipped, margin = here > 0.5, 0.5 / LANES
    first_y = margin if from_corner else min(here[1], 1 - here[1])
    lanes = [y for lane in (*range(LANES), *range(-1, -LANES, -1)) if 0 <= (y := first_y + lane / LANES) <= 1]
    ends = np.array([(x, y) for lane, y in enumerate(lanes) for x in (margin, 1 - margin)[:: (-1) ** lane]])
    ends_xy = grid.origin + grid.size_m * np.where(flipped, 1 - ends, ends)
    return list(map(tuple, ends_xy if from_corner else ends_xy[1:]))


def search(
    model: Scorer, scenario: Scenario, channel: Channel, strategy: str, seed: list[int], in_corner: bool = False
) -> tuple[int, bool]:
    """The seconds until the 90% region is small, and whether it then holds the transmitter.

    The robot starts as the scenario's receivers do, anywhere and facing any way; or `in_corner`, ready to mow.
    While a sweep's region is large its map is looked at only now and then, and it is credited with the second after
    the last look that failed.
    """
    rng, grid = np.random.default_rng(seed), Grid(**scenario.area.flat(), resolution=RESOLUTION_M)
    tx_xy, seeking = scenario.area.sample(rng), strategy == "seeking"
    if in_corner:
        (x, y), yaw = grid.origin + grid.size_m * 0.5 / LANES, 0.0
    else:
        (x, y), yaw = scenario.area.sample(rng), rng.uniform(-math.pi, math.pi)
    robot = Pose(x, y, yaw)
    corners = lawnmower(grid, robot, from_corner=strategy == "lawnmower")
    scenario = replace(scenario, tx_power_dbm=scenario.tx_power_dbm + rng.normal(0, POWER_STD_DB))
    localizer, failed_at, look_at = Localizer(model, grid, power_std_db=POWER_STD_DB), -1, 0
    for second in range(TIME_LIMIT_S + 1):
        aoa, snr_db = receive(scenario, channel.paths(tx_xy[None], np.array([robot[:2]])), np.array([robot.yaw]), rng)
        believed = robot._replace(yaw=robot.yaw + rng.normal(0, YAW_STD))
        localizer.update(Measurement(second, *believed, aoa[0], snr_db[0], yaw_std=YAW_STD))
        if seeking or second >= look_at:
            posterior = localizer.posterior()
            if (excess := posterior.credible_area(0.9) / FOUND_AREA_M2) < 1:
                break
            failed_at, look_at = second, second + min(round(3 * excess), LONGEST_BLINK_S)
        view = next_view(model, posterior, believed, STEP_M, yaw_std=YAW_STD) if seeking else None
        for _ in range(CONTROL_STEPS):
            if math.dist(robot[:2], corners[0]) < 1:
                corners.append(corners.pop(0))
            forward, turn_rate = steer(robot, view[:2] if view else corners[0], SPEED)
            robot = drive(robot, forward, 0.0, turn_rate, 1 / CONTROL_STEPS)
    return failed_at + 1, judge(grid, posterior.mean_xy, posterior.probability, tx_xy)[0]


def study_seeking(
    model: Scorer, scenario: Scenario, channel: Channel, runs: int, seed: int, in_corner: bool = False
) -> dict[str, dict[str, Any]]:
    """All robots get the same transmitters, powers and starting poses."""
    if scenario.scene.source:
        raise ValueError(f"seeking is measured in free space, and the scenario '{scenario.name}' has walls")
    results = {}
    for name in STRATEGIES[: 2 if in_corner else 3]:  # in the corner the two sweeps are one
        bar = tqdm(range(runs), desc=name, unit="run", disable=None)
        seconds, covered = np.array([search(model, scenario, channel, name, [seed, run], in_corner) for run in bar]).T
        results[name] = {
            "runs": runs,
            "median_s": float(np.median(seconds)),
            "longest_s": int(seconds.max()),
            "truth_inside": int(covered.sum()),
        }
    return results
