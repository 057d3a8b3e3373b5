"""The keep-out mask: lethal where that cannot trap the robot, and otherwise only a cost.

Nav2 aborts a goal if the robot or the goal is in a lethal cell, or if there is no way round. A cost forbids nothing. It
also bends a plan that heads straight at the transmitter, and from beside that line the bearings begin to cross.
But it cannot close a gap between a long region and a wall, so the riskiest ground near the robot stays lethal.

On a new mask Nav2's KeepoutFilter refreshes as many costmap cells as the mask has, counted from the costmap's corner,
whatever their size. It also ignores the mask's rotation. So a mask lies along the axes, and has the map's cells.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import MAX_CELLS, MAX_SIDE_CELLS, Grid
from mccle_ros.inference.posterior import Posterior
from mccle_ros.maps.occupancy import LETHAL, OccupancyMap
from mccle_ros.notices import notify
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.goal import MAX_RIM_CELLS, floor_beside, floor_outside, keepout_mask

MAX_PADDED_SIDE = math.isqrt(MAX_CELLS)
SLACK_CELLS = 1e-3  # edges that differ by rounding are one edge
ROUNDING = 1e-4  # of a chance
# Nav2 takes the larger of this and a wall's inflated cost, so a higher one would let plans graze the walls.
HIGHEST_COST = 60
COSTLIEST_CHANCE = 0.3  # of being within the margin of the transmitter, from which a place has the highest cost
# A lethal mask leaves the robot this share of its floor, and this share of the floor that it does not cover.
LEAST_FLOOR_LEFT, LEAST_FLOOR_JOINED = 0.5, 0.9


@dataclass(frozen=True)
class Keepout:
    level: float
    margin_m: float
    clearance_m: float  # the robot's radius
    span_m: float = math.inf  # of the longest region that is all lethal
    least_cells: int = 0

    def mask(
        self, posterior: Posterior, robot: Pose | None, floor: Floor | None
    ) -> tuple[np.ndarray, OccupancyMap, str]:
        """Values from 0 to `LETHAL`; a map with their cells; and, unless the whole region is lethal, why not."""
        occupancy = floor.occupancy if floor else None
        laid = keepout_map(posterior, self.level, self.margin_m, occupancy, self.least_cells)
        if posterior.present < 1:
            return np.zeros(laid.walls.shape, np.int8), laid, "the transmitter has not been heard"
        if not (objection := self._objection(posterior, laid, robot, floor)):
            return np.int8(LETHAL) * laid.walls, laid, ""
        chance, rim = self._chance(posterior)
        costs = HIGHEST_COST * np.minimum(chance / COSTLIEST_CHANCE, 1) * (chance > 1 - self.level)
        if robot is not None and math.isfinite(self.span_m):
            costs[self._riskier_nearby(chance, rim, posterior.grid, np.array(robot[:2]), floor)] = LETHAL
        costs = _laid_on(laid, costs.round().astype(np.int8), rim, posterior.grid)
        if occupancy is not None:  # any cost would make the costmap's unknown space passable
            costs[costs > 0] *= ~occupancy.at(occupancy.unknown, _centres(laid, costs))
        return costs, laid, objection

    def _objection(self, posterior: Posterior, laid: OccupancyMap, robot: Pose | None, floor: Floor | None) -> str:
        region_cells = np.argwhere(posterior.credible_region(self.level))
        if math.hypot(*np.ptp(region_cells, axis=0)) * posterior.grid.resolution > self.span_m:
            return "the region is longer than plan.keepout_span"
        if robot is None:
            return ""
        robot_xy = np.array(robot[:2])
        gaps_m = np.hypot(*(_centres(laid, laid.walls) - robot_xy).T)
        if (gaps_m < self.clearance_m + laid.resolution / math.sqrt(2)).any():
            return "it would cover the robot"
        outside = floor_outside(posterior, robot_xy, self.level, self.margin_m, self.clearance_m, floor)
        return "it would cut the robot off" if _cuts_off(outside, robot_xy, floor) else ""

    def _chance(self, posterior: Posterior) -> tuple[np.ndarray, int]:
        """That the robot would be within the margin, on the grid and a rim; and that rim's width."""
        reach_cells = min((self.margin_m + self.clearance_m) / posterior.grid.resolution + 1, MAX_RIM_CELLS)
        rim = math.floor(reach_cells)
        disc = np.hypot(*np.indices((2 * rim + 1, 2 * rim + 1)) - rim) <= reach_cells
        shape = np.add(posterior.grid.shape, 2 * rim)
        return fft.irfft2(fft.rfft2(posterior.probability, shape) * fft.rfft2(disc, shape), shape), rim

    def _riskier_nearby(
        self, chance: np.ndarray, rim: int, grid: Grid, robot_xy: np.ndarray, floor: Floor | None
    ) -> np.ndarray:
        """Within the span, where the chance is high, and higher than under the robot: it can always drive downhill."""
        column, row = (robot_xy - grid.origin) / grid.resolution + rim - 0.5
        rows, columns = np.ogrid[: len(chance), : chance.shape[1]]
        gaps_m = np.hypot(rows - row, columns - column) * grid.resolution
        room_m = self.clearance_m + grid.resolution + (floor.occupancy.resolution if floor else 0.0)
        own = chance[gaps_m <= room_m].max(initial=max(COSTLIEST_CHANCE, 1 - self.level))
        is_riskier = (chance > own + ROUNDING) & (gaps_m < self.span_m)
        if not is_riskier.any():
            return is_riskier
        barred = ndimage.distance_transform_edt(~is_riskier) * grid.resolution <= self.clearance_m
        return is_riskier & (not _cuts_off(floor_beside(barred, rim, grid, robot_xy, floor), robot_xy, floor))


def _cuts_off(outside: Floor, robot_xy: np.ndarray, floor: Floor | None) -> bool:
    """`outside` is what a mask leaves of the floor."""
    left = outside.reachable_from(robot_xy)
    if floor is None:
        return not left[0, 0]  # the open ground beyond the grid
    before, uncovered = floor.reachable_from(robot_xy).sum(), outside.occupancy.free.sum()
    return bool(left.sum() < max(LEAST_FLOOR_LEFT * before, LEAST_FLOOR_JOINED * uncovered))


def keepout_map(
    posterior: Posterior, level: float, margin_m: float, occupancy: OccupancyMap | None, least_cells: int = 0
) -> OccupancyMap:
    """Its walls are the cells that overlap the region, so none is lost in a coarse map. All others are unknown."""
    grid = posterior.grid
    corner_xy, resolution, shape = _layout(grid, occupancy, least_cells)
    rim = min(math.ceil(margin_m / grid.resolution), MAX_RIM_CELLS)
    nothing = np.broadcast_to(False, shape)
    cells = OccupancyMap(nothing, nothing, resolution, Pose(float(corner_xy[0]), float(corner_xy[1]), 0.0))
    kept_out = _laid_on(cells, keepout_mask(posterior, level, margin_m, rim), rim, grid)
    return replace(cells, walls=kept_out, unknown=~kept_out)


def _centres(cells: OccupancyMap, chosen: np.ndarray) -> np.ndarray:
    return cells.to_world(np.argwhere(chosen)[:, ::-1] + 0.5)


def _laid_on(cells: OccupancyMap, values: np.ndarray, rim: int, grid: Grid) -> np.ndarray:
    """From the grid and its rim to the cells of an upright map."""
    first_column, first_row = (cells.origin[:2] - grid.origin) / grid.resolution + rim
    step, (rows, columns) = cells.resolution / grid.resolution, cells.walls.shape
    return _overlaps(_overlaps(values.T, first_column, step, columns).T, first_row, step, rows)


def _layout(grid: Grid, occupancy: OccupancyMap | None, least_cells: int) -> tuple[np.ndarray, float, tuple[int, int]]:
    """The mask's corner, its resolution, and its rows and columns."""
    corner_xy, resolution, cells = grid.origin, grid.resolution, np.array(grid.shape)
    if occupancy is not None:
        rows, columns = occupancy.walls.shape
        corners = occupancy.to_world(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))
        corner_xy, resolution = corners.min(0), occupancy.resolution
        cells = np.maximum(np.ceil(np.ptp(corners, axis=0)[::-1] / resolution - SLACK_CELLS), (rows, columns))
    wanted, factor = np.maximum(cells, least_cells).astype(np.int64), 1
    while (cells := -(-wanted // factor)).prod() > MAX_CELLS or cells.max() > MAX_SIDE_CELLS:
        factor += 1
    if factor > 1:
        notify(
            f"the keep-out mask needs {wanted[1]:,} x {wanted[0]:,} cells, and the limit is {MAX_CELLS:,} in all and "
            f"{MAX_SIDE_CELLS:,} a side. Its cells are {factor} times as wide, so Nav2 will refresh only a part of its "
            "costmap: use a coarser map"
        )
    return corner_xy, resolution * factor, (int(cells[0]), int(cells[1]))


def _overlaps(mask: np.ndarray, first: float, step: float, count: int) -> np.ndarray:
    """`count` new rows, each the largest of those that it overlaps. They start at row `first`, and are `step` high."""
    edges, slack = first + step * np.arange(count + 1), SLACK_CELLS * min(step, 1)
    start = np.floor(edges[:-1] + slack).clip(0, len(mask)).astype(np.intp)
    stop = np.ceil(edges[1:] - slack).clip(0, len(mask)).astype(np.intp)
    result, mask = np.zeros((count, mask.shape[1]), mask.dtype), np.ascontiguousarray(mask)
    for offset in range((stop - start).max()):
        rows = np.flatnonzero(start + offset < stop)
        result[rows] = np.maximum(result[rows], mask[start[rows] + offset])
    return result
