"""Whole searches of generated buildings, from before anything is heard: by one robot, by two, and by a sweep."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.maps.buildings import random_building
from mccle_ros.maps.site import Site
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.ending import FOUND, NOT_FOUND, REACHED_M, Progress, state_of
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.pilot import Pilot
from mccle_ros.planning.search import Robot, Search
from mccle_ros.planning.steering import drive, unless_blocked
from mccle_ros.planning.views import STEP_M
from mccle_ros.planning.ways import Ways
from mccle_ros.studies.seeking import CONTROL_STEPS, SPEED
from mccle_ros.studies.seeking_indoors import CLEARANCE_M, anywhere
from mccle_ros.studies.worlds.through_walls import RadioThroughWalls

FOUND_AREA_M2 = {"bearing": 4.0, "level": 25.0}
ROBOTS = {"one robot": 1, "two robots": 2, "two, starting apart": 2, "sweep": 1}
REACH_SHARE, LIMIT_S = 1 / 3, 500  # of the building's longer side; and at 1 m/s
CELL_M, MOST_CELLS_ACROSS = 0.25, 300
PATIENCE_S, PASSES = 10, 4
LOOK_S = 3  # between looks at the posterior, besides those for a new view


class Ending(NamedTuple):
    state: str
    seconds: int
    is_inside: bool


def sweep(floor: Floor, here: np.ndarray, reach_m: float) -> Iterator[np.ndarray]:
    """Corners along lanes that lie a reach apart, and half as far in each further pass. It goes round the walls."""
    low, high = floor.roads.xy.min(0), floor.roads.xy.max(0)
    along = int(np.argmax(high - low))
    for lanes in (math.ceil((high - low)[1 - along] / reach_m) * 2**again for again in range(PASSES)):
        stops = math.ceil((high - low)[along] / (high - low)[1 - along] * lanes)
        shares = [
            ((stop + 0.5) / stops, (lane + 0.5) / lanes)[:: 1 - 2 * along]
            for lane in range(lanes)
            for stop in range(stops)[:: (-1) ** lane]
        ]
        # It begins in the corner that it is nearest to.
        for stop_xy in low + (high - low) * np.where(here > (low + high) / 2, 1 - np.array(shares), shares):
            way_xy = Ways(floor, here).to(stop_xy)
            while len(way_xy) > 1:
                here = floor.corner(here, way_xy, STEP_M)
                way_xy = way_xy[np.flatnonzero((way_xy == here).all(1))[0] :]
                yield here


def search(model: Scorer, quantity: str, strategy: str, building: int) -> Ending:
    """The transmitter is anywhere on the largest connected floor."""
    rng, walls = np.random.default_rng([building, 23]), random_building(building)
    side_m = max(walls.walls.shape) * walls.resolution
    grid, reach_m = walls.covering_grid(max(CELL_M, side_m / MOST_CELLS_ACROSS)), REACH_SHARE * side_m
    site, floor = Site(grid, walls), Floor(walls, CLEARANCE_M)
    tx_xy, (x, y) = anywhere(site, site.main_floor, rng), anywhere(site, floor.largest_part, rng)
    poses = [Pose(x, y, yaw) for yaw in rng.uniform(-math.pi, math.pi, 2)][: ROBOTS[strategy]]
    radio = RadioThroughWalls(walls, tx_xy, reach_m, quantity == "bearing", rng)
    if strategy == "two, starting apart":
        other_x, other_y = anywhere(site, floor.largest_part, rng)
        poses[1] = Pose(other_x, other_y, poses[1].yaw)
    localizer = Localizer(model.with_map(walls), grid, site.prior(grid), reach=reach_m)

    corners, latest, covered = sweep(floor, np.array([x, y]), reach_m), None, 0.0
    views, progress = [np.array(pose[:2]) for pose in poses], [Progress(PATIENCE_S) for _ in poses]
    pilots, planners = [Pilot(floor) for _ in poses], [Search(reach_m) for _ in poses]
    for second in range(LIMIT_S):
        robots = [Robot(radio.reading(second, pose, number), ORIGIN) for number, pose in enumerate(poses)]
        for robot in robots:
            localizer.update(robot.array)
            for planner in planners:
                planner.coverage.visit(robot.xy)
            latest = robot.array if robot.array.heard else latest
        for number, (robot, pose, planner) in enumerate(zip(robots, poses, planners, strict=True)):
            if is_stuck := progress[number].is_stuck(pose, tuple(views[number]), 1.0):
                planner.given_up_xy.append(tuple(views[number]))
            if not is_stuck and math.dist(pose[:2], views[number]) > REACHED_M:
                continue
            if strategy == "sweep":
                views[number] = next((own for own in corners if math.dist(own, pose[:2]) > REACHED_M), views[number])
                continue
            others = [other for other in robots if other is not robot]
            view, covered = planner.plan(model, localizer.posterior(), robot, STEP_M, floor, latest, others=others)
            views[number] = np.array((view or pose)[:2])
        if second % LOOK_S == 0:
            posterior = localizer.posterior()
            state = state_of(posterior.present, covered == 1, posterior.credible_area(0.9), FOUND_AREA_M2[quantity])
            if state in (FOUND, NOT_FOUND):
                return Ending(state, second, judge(grid, posterior.map_xy, posterior.probability, tx_xy)[0])
        poses = [_driven(*own, site) for own in zip(poses, views, pilots, strict=True)]
    return Ending("", LIMIT_S, False)


def _driven(pose: Pose, view_xy: np.ndarray, pilot: Pilot, site: Site) -> Pose:
    """For a second."""
    for _ in range(CONTROL_STEPS):
        if math.dist(pose[:2], view_xy) > SPEED / CONTROL_STEPS:
            forward, turn_rate = pilot.command(pose, (view_xy[0], view_xy[1]), SPEED)
            pose = unless_blocked(pose, drive(pose, forward, 0.0, turn_rate, 1 / CONTROL_STEPS), site)
    return pose


def study_searches(model: Scorer, quantity: str, runs: int, seed: int) -> dict[str, dict[str, Any]]:
    """All get the same buildings, transmitters and starts. A search that does not find counts with the whole limit."""
    results, buildings = {}, range(first := 100_000 * (seed + 1), first + runs)
    for strategy in ROBOTS:
        bar = tqdm(buildings, desc=f"by {quantity}, {strategy}", unit="run", disable=None)
        endings = [search(model, quantity, strategy, building) for building in bar]
        results[strategy] = {
            "runs": runs,
            "found": sum(own.state == FOUND for own in endings),
            "truth_inside": sum(own.state == FOUND and bool(own.is_inside) for own in endings),
            "not_found": sum(own.state == NOT_FOUND for own in endings),
            "median_s": float(np.median([own.seconds if own.state == FOUND else LIMIT_S for own in endings])),
        }
    return results
