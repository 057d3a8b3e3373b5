"""Whether a robot that follows the suggested views among walls stops at the transmitter, and not at a reflection."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.pilot import Pilot
from mccle_ros.planning.search import Robot, Search
from mccle_ros.planning.steering import drive, unless_blocked
from mccle_ros.planning.views import STEP_M
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.seeking import CONTROL_STEPS, FOUND_AREA_M2, POWER_STD_DB, SPEED, TIME_LIMIT_S, YAW_STD

RESOLUTION_M, CLEARANCE_M = 0.25, 0.3
WAY_LIMIT_M, FAR_M = 300.0, 3.0


class Ending(NamedTuple):
    has_stopped: bool
    is_inside: bool
    error_m: float
    driven_m: float


def search(model: Scorer, scenario: Scenario, channel: Channel, floor: Floor, seed: list[int]) -> Ending:
    """The transmitter is anywhere on the largest connected floor, and the robot anywhere that it can drive on it."""
    rng, site, grid = np.random.default_rng(seed), channel.site, Grid(**scenario.area.flat(), resolution=RESOLUTION_M)
    tx_xy = anywhere(site, site.main_floor, rng)
    x, y = anywhere(site, floor.largest_part, rng)
    robot = Pose(x, y, rng.uniform(-math.pi, math.pi))
    power_std_db = POWER_STD_DB * model.allows_unknown_power
    scenario = replace(scenario, tx_power_dbm=scenario.tx_power_dbm + rng.normal(0, power_std_db))
    localizer, driven_m = Localizer(model, grid, site.prior(grid), power_std_db), 0.0
    planner, pilot = Search(0.0), Pilot(floor)
    for second in range(TIME_LIMIT_S):
        aoa, snr_db = receive(scenario, channel.paths(tx_xy[None], np.array([robot[:2]])), np.array([robot.yaw]), rng)
        believed = robot._replace(yaw=robot.yaw + rng.normal(0, YAW_STD))
        localizer.update(reading := Measurement(second, *believed, aoa[0], snr_db[0], yaw_std=YAW_STD))
        planner.coverage.visit(np.array(robot[:2]))
        posterior = localizer.posterior()
        if (has_stopped := posterior.credible_area(0.9) < FOUND_AREA_M2) or driven_m > WAY_LIMIT_M:
            break
        view = planner.plan(model, posterior, Robot(reading, ORIGIN), STEP_M, floor).view or believed
        for _ in range(CONTROL_STEPS):
            forward, turn_rate = pilot.command(robot, view[:2], SPEED)
            moved = unless_blocked(robot, drive(robot, forward, 0.0, turn_rate, 1 / CONTROL_STEPS), site)
            robot, driven_m = moved, driven_m + math.dist(robot[:2], moved[:2])
    is_inside, error_m, _ = judge(grid, posterior.map_xy, posterior.probability, tx_xy)
    return Ending(has_stopped, has_stopped and is_inside, error_m, driven_m)


def study_seeking_indoors(model: Scorer, scenario: Scenario, channel: Channel, runs: int, seed: int) -> dict[str, Any]:
    assert channel.site.occupancy is not None
    floor, bar = Floor(channel.site.occupancy, CLEARANCE_M), tqdm(range(runs), desc="seeking", unit="run", disable=None)
    searches = [search(model, scenario, channel, floor, [seed, run]) for run in bar]
    return {
        "runs": runs,
        "stopped": sum(bool(own.has_stopped) for own in searches),
        "truth_inside": sum(bool(own.is_inside) for own in searches),
        "stopped_far_off": sum(bool(own.has_stopped and own.error_m > FAR_M) for own in searches),
        "median_driven_m": float(np.median([own.driven_m for own in searches])),
        "median_error_m": float(np.median([own.error_m for own in searches])),
    }


def anywhere(site: Site, mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    assert site.occupancy is not None
    if not len(cells := np.argwhere(mask & site.open)[:, ::-1]):
        raise ValueError("the scene's free space is too narrow to drive in")
    return site.occupancy.to_world(rng.choice(cells) + rng.random(2))
