"""Where a grid lies that nobody has placed, and whether any grid is in the right place. Imports no ROS."""

import math
import statistics
from collections import deque

import numpy as np

from mccle_ros.grid import MAX_COORDINATE_M, Grid
from mccle_ros.inference.posterior import Posterior
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Model
from mccle_ros.offline.observability import SPOT_ERRORS
from mccle_ros.offline.search import on_rim, rim_mass
from mccle_ros.ros.localizer.settings import MAX_RECEIVERS

LEAST_SIDE_M, MAX_SIDE_M = 100.0, 102_400.0
CELLS_ACROSS = 400
FEWEST_ACROSS, MOST_ACROSS = 50, 2048  # with a resolution that was given
GROW_RIM_MASS = 0.05
WARN_RIM_MASS = 0.35  # one ray leaves about 0.2 there
PARALLEL_RIM_MASS = 0.15  # so do rays that never meet, since errors that last may have made them parallel
WARN_EDGE_MASS = 0.05  # in the outermost cells of a fixed grid
SIDE_PER_BASELINE = 32.0  # angles say nothing of a range beyond some multiple of the receivers' spread
LEVEL_SIDE_PER_BASELINE = 4.0  # levels seldom rule out a strong transmitter far away, however large the grid
ROOM = 2.5  # a side, over what it must hold
TAIL_MASS = 1e-3
RECENT_RANGES = 31
SETTLE_READINGS = 8  # after a change, before the grid may shrink


class Placement:
    """One transmitter's square. It holds the receivers and the mass, and its side doubles or halves."""

    def __init__(self, reach_m: float = 0.0, resolution: float | None = None, directional: bool = False) -> None:
        self._reach_m, self._resolution = reach_m, resolution
        self._least_m = max(LEAST_SIDE_M, FEWEST_ACROSS * (resolution or 0.0))
        self._low, self._high = np.full(2, math.inf), np.full(2, -math.inf)
        self._recent: dict[str, deque[tuple[float, float]]] = {}
        self._ranges_m: deque[float] = deque(maxlen=RECENT_RANGES)
        self._by_level_alone = not directional
        self._since_change = 0

    def observe(self, reading: Measurement) -> None:
        xy = reading.x, reading.y
        self._recent[reading.receiver] = recent = self._recent.pop(reading.receiver, deque(maxlen=3))
        recent.append(xy)
        # A wild pose, such as a GPS's before its first fix, is no baseline.
        if math.dist(xy, _steady(recent)) < MAX_SIDE_M:
            if np.abs(xy - np.clip(xy, self._low, self._high)).max() > MAX_SIDE_M:
                self._low = self._high = np.array(xy)
            self._low, self._high = np.minimum(self._low, xy), np.maximum(self._high, xy)
        if len(self._recent) > MAX_RECEIVERS:
            del self._recent[next(iter(self._recent))]
        if reading.range_m is not None:
            self._ranges_m.append(reading.range_m)
        self._by_level_alone &= reading.aoa is None and reading.range_m is None and not reading.extra
        self._since_change += 1

    def first(self, reading: Measurement) -> Grid:
        side_m = max(ROOM * (reading.range_m or 0.0), 2 * self._reach_m)
        return self._square(np.array([reading.x, reading.y]), side_m)

    def better(self, posterior: Posterior, fused: bool = True) -> Grid | None:
        """The grid to go on with, if it is another. Without new readings, asking again soon gives None."""
        grid = self._wanted(posterior, fused) if self._recent else None
        if grid is None or grid == posterior.grid:
            return None
        self._since_change = 0
        return grid

    def _wanted(self, posterior: Posterior, fused: bool) -> Grid | None:
        grid, receivers = posterior.grid, np.array([_steady(own) for own in self._recent.values()])
        side_m, centre = float(grid.size_m.max()), grid.origin + grid.size_m / 2
        if on_rim(grid, receivers):
            held = np.vstack([receivers, grid.origin, grid.origin + grid.size_m] if fused else [receivers])
            if np.ptp(held, axis=0).max() <= 0.8 * MAX_SIDE_M:
                return self._around(held, 1.25)
            # The old ground is out of reach. Of receivers that are too far apart, the middle one counts.
            if ROOM * np.ptp(receivers, axis=0).max() <= MAX_SIDE_M:
                return self._around(receivers, ROOM)
            middle = np.median(receivers, axis=0)
            return None if grid.cell_of(*middle) else self._square(middle, MAX_SIDE_M)
        # A circle that misses the grid leaves no mass on its rim. It is a median, so that one wild range moves nothing.
        range_m = statistics.median_low(self._ranges_m or [0.0])
        if side_m < 2 * range_m and (wider := self._square(centre, ROOM * range_m)).size_m.max() > 1.5 * side_m:
            return wider
        if not fused:
            return None
        if rim_mass(posterior) > GROW_RIM_MASS:
            # One ray always reaches the rim. A larger grid is of use only if the readings can tell such ranges apart.
            baseline_m = math.hypot(*(self._high - self._low))
            useful_m = max(SIDE_PER_BASELINE * baseline_m, 8 * range_m, 8 * self._reach_m)
            if self._by_level_alone:
                useful_m = LEVEL_SIDE_PER_BASELINE * baseline_m
            if 2 * side_m > min(useful_m, MAX_SIDE_M) * 1.001:
                return None
            return self._square(centre + (posterior.mean_xy - centre) / 2, 2 * side_m)
        if self._since_change >= SETTLE_READINGS:
            smaller = self._around(np.vstack([receivers, _mass_box(posterior)]), ROOM)
            return smaller if ROOM * range_m <= smaller.size_m.max() < 0.75 * side_m else None
        return None

    def _around(self, points: np.ndarray, room: float) -> Grid:
        return self._square((points.min(0) + points.max(0)) / 2, room * float(np.ptp(points, axis=0).max()))

    def _square(self, centre: np.ndarray, least_m: float) -> Grid:
        side_m = self._least_m
        while side_m < 0.999 * least_m and 2 * side_m <= MAX_SIDE_M:
            side_m *= 2
        resolution = self._resolution or side_m / CELLS_ACROSS
        while side_m / resolution > max(MOST_ACROSS, self._least_m / (self._resolution or math.inf)):
            resolution *= 2
        corner = np.clip(centre - side_m / 2, resolution - MAX_COORDINATE_M, MAX_COORDINATE_M - side_m - resolution)
        left, bottom = (np.rint(corner / resolution) * resolution).tolist()
        return Grid(left, bottom, left + side_m, bottom + side_m, resolution)


def misplacement(posterior: Posterior, latest: Measurement | None, places_itself: bool) -> str:
    """Why the grid may not hold the transmitter; empty if nothing suggests that."""
    grid = posterior.grid
    if not posterior.readings:
        return ""
    left, right, bottom, top = grid.extent
    span = f"x {left:.0f} to {right:.0f}, y {bottom:.0f} to {top:.0f}"
    if latest is not None:
        away_m = math.hypot(max(left - latest.x, latest.x - right, 0), max(bottom - latest.y, latest.y - top, 0))
        if away_m > grid.diagonal_m / 2:
            return (
                f"the receiver, at ({latest.x:.0f}, {latest.y:.0f}), is {away_m:.0f} m outside the grid ({span}). "
                f"Check the poses{'' if places_itself else ' and the bounds under grid'}"
            )
    if places_itself:
        mass = rim_mass(posterior)
        if mass > WARN_RIM_MASS or (mass > PARALLEL_RIM_MASS and _has_baseline(posterior)):
            return (
                f"much of the probability is at the grid's edge ({span}), so the transmitter may be outside. "
                f"{'Move across the bearing' if latest is None or latest.aoa is not None else 'Move that way'}, "
                "or set the bounds under grid"
            )
    elif posterior.edge_mass > min(max(WARN_EDGE_MASS, 6 * sum(1 / cells for cells in grid.shape)), 0.5):
        share = f"{posterior.edge_mass:.0%} of the probability"
        return f"{share} is on the grid's edge ({span}), so the transmitter may be outside"
    return ""


def is_direction_only(posterior: Posterior, model: Model, tx_height: float | None) -> bool:
    """Whether angles leave the distance open, so that a grid that has placed itself would act as a prior."""
    kept = posterior.kept_readings
    angles = [reading for reading in kept if reading.aoa is not None]
    has_heights = tx_height is not None and any(reading.elevation is not None for reading in kept)
    if not angles or model.uses_level or has_heights or any(own.range_m is not None or own.extra for own in kept):
        return False
    xy = np.array([(reading.x, reading.y) for reading in kept])
    # The fixes of a parked GPS wander, and the rays from them seem to meet close by.
    spot_m = SPOT_ERRORS * statistics.median(reading.position_std for reading in kept)
    return bool(np.hypot(*(xy - np.median(xy, axis=0)).T).max() <= spot_m) or rim_mass(posterior) > GROW_RIM_MASS


def _has_baseline(posterior: Posterior) -> bool:
    """Whether angles were measured far enough apart to let the smallest grid grow."""
    xy = [(reading.x, reading.y) for reading in posterior.kept_readings if reading.aoa is not None]
    return bool(xy) and SIDE_PER_BASELINE * math.hypot(*np.ptp(xy, axis=0)) >= 2 * LEAST_SIDE_M


def _steady(recent: deque[tuple[float, float]]) -> tuple[float, float]:
    """Where a receiver is now. It is a median, so that one wild pose moves nothing."""
    x, y = (sorted(axis)[1] for axis in zip(*recent, strict=True)) if len(recent) > 2 else recent[0]
    return x, y


def _mass_box(posterior: Posterior) -> np.ndarray:
    """[2, 2]: the lower and upper corner of all but the tails."""
    sums = (posterior.probability.sum(axis, dtype=float).cumsum() for axis in (0, 1))
    cells = np.array([np.searchsorted(running, [TAIL_MASS, 1 - TAIL_MASS]) + np.arange(2) for running in sums])
    return posterior.grid.origin + cells.T * posterior.grid.resolution
