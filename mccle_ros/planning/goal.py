"""To approach a transmitter, and to avoid one."""

import math

import numpy as np
from scipy import ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.posterior import Posterior
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.planning.floor import Floor

MAX_RIM_CELLS = 500  # how far a margin reaches beyond the grid


def approach_goal(
    posterior: Posterior, robot: Pose, standoff_m: float = 0.0, floor: Floor | None = None
) -> Pose | None:
    """The reachable place nearest to the best position, facing it. None if the map has no such place."""
    target, robot_xy = posterior.map_xy, np.array(robot[:2])
    approach = math.atan2(*(target - robot_xy)[::-1])
    xy: np.ndarray | None = target - standoff_m * np.array([math.cos(approach), math.sin(approach)])
    if floor is not None and xy is not None:
        reachable = floor.reachable_from(robot_xy)
        if not floor.occupancy.at(reachable, xy):
            xy = floor.nearest(reachable, target, standoff_m)
    return None if xy is None else _facing(xy, target, approach)


def goal_outside(
    posterior: Posterior, robot: Pose, level: float, margin_m: float, clearance_m: float, floor: Floor | None
) -> Pose | None:
    """As `approach_goal`, but clear of the keep-out mask, and reached without crossing it."""
    target, robot_xy = posterior.map_xy, np.array(robot[:2])
    approach = math.atan2(*(target - robot_xy)[::-1])
    outside = floor_outside(posterior, robot_xy, level, margin_m, clearance_m, floor)
    # All of a round mask's edge is as near to the target, so lean to the robot's side.
    aim_xy = target - margin_m * np.array([math.cos(approach), math.sin(approach)])
    reachable = outside.reachable_from(robot_xy)
    xy = outside.nearest(reachable & ~ndimage.binary_erosion(reachable), aim_xy)  # its edge alone is quicker
    return None if xy is None else _facing(xy, target, approach)


def _facing(xy: np.ndarray, target: np.ndarray, approach: float) -> Pose:
    return Pose(float(xy[0]), float(xy[1]), math.atan2(*(target - xy)[::-1]) if (target != xy).any() else approach)


def keepout_mask(posterior: Posterior, level: float = 0.9, margin_m: float = 0.0, rim_cells: int = 0) -> np.ndarray:
    """The credible region, grown by a margin, on the grid and a rim around it. Before any reading it is empty."""
    if not posterior.readings:
        return np.pad(np.zeros(posterior.grid.shape, bool), rim_cells)
    region = np.pad(posterior.credible_region(level), rim_cells)
    return ndimage.distance_transform_edt(~region) * posterior.grid.resolution <= margin_m if margin_m else region


def floor_outside(
    posterior: Posterior, robot_xy: np.ndarray, level: float, margin_m: float, clearance_m: float, floor: Floor | None
) -> Floor:
    """What the keep-out mask leaves of the robot's floor. Without a map, that is the grid and a rim round the mask."""
    grid = posterior.grid
    room_m = margin_m + clearance_m + math.sqrt(2) * grid.resolution  # distances are between the cells' centres
    rim = min(math.ceil(room_m / grid.resolution), MAX_RIM_CELLS)
    return floor_beside(keepout_mask(posterior, level, room_m, rim), rim, grid, robot_xy, floor)


def floor_beside(barred: np.ndarray, rim: int, grid: Grid, robot_xy: np.ndarray, floor: Floor | None) -> Floor:
    """What some cells of the grid and its rim leave of the robot's floor."""
    barred = np.pad(barred, 1)
    corner_xy = grid.origin - (rim + 1) * grid.resolution
    ground = OccupancyMap(barred, barred, grid.resolution, Pose(corner_xy[0], corner_xy[1], 0.0))
    if floor is not None:
        # From the map's (row, column) to the grid's. scipy puts a cell's centre, not its corner, at its index.
        first, *steps = ground.to_cells(floor.occupancy.to_world(np.array([[0, 0], [0, 1], [1, 0]]) + 0.5))[:, ::-1]
        ground, matrix = floor.occupancy, (np.array(steps) - first).T
        barred = ndimage.affine_transform(barred, matrix, first - 0.5, ground.walls.shape, order=0)
        barred |= ~floor.reachable_from(robot_xy)
    return Floor(OccupancyMap(np.zeros_like(barred), barred, ground.resolution, ground.origin), 0.0)
