"""A map's walls as straight segments: what is extruded for ray tracing, and what a scorer reflects rays off."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.stretches import runs

MAX_SEGMENTS = 1000
TOLERANCE_CELLS = 0.95  # straightens the staircase of a slanted wall, and keeps both faces of a thin one
MAX_CORNERS = 500_000
SMOOTH_TOLERANCE_CELLS, LEAST_SMOOTH_M = 2.5, 0.12


class Faces(NamedTuple):
    """Straight pieces of the walls' outline."""

    ends: np.ndarray  # [n, 2 ends, 2] in metres
    directions: np.ndarray  # [n, 2]: unit vectors along them
    roughness_m: np.ndarray  # [n]: the outline's deviation from a straight line
    tolerance_m: float  # how far the outline may be from them


def wall_segments(occupancy: OccupancyMap) -> np.ndarray:
    """[n, 2 ends, 2] in metres. A ragged map is simplified further, until it has at most `MAX_SEGMENTS`."""
    return _faces(occupancy, occupancy.walls, TOLERANCE_CELLS).ends


def drawn_faces(occupancy: OccupancyMap) -> Faces:
    """The walls just as the map has them."""
    faces = _faces(occupancy, occupancy.walls, TOLERANCE_CELLS)
    chords = faces.ends[:, 1] - faces.ends[:, 0]
    return faces._replace(directions=chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), 1e-9))


def smoothed_faces(occupancy: OccupancyMap) -> Faces:
    """The walls as they probably are, if the map is ragged: small gaps closed, specks left out, directions fitted."""
    closed = ndimage.minimum_filter(ndimage.maximum_filter(occupancy.walls, 3), 3)
    return _faces(occupancy, closed, max(SMOOTH_TOLERANCE_CELLS, LEAST_SMOOTH_M / occupancy.resolution))


def _faces(occupancy: OccupancyMap, walls: np.ndarray, tolerance: float) -> Faces:
    loops = [_without_stairs(loop) for loop in _loops(walls) if _extent(loop) > tolerance]
    if not loops:
        return Faces(np.zeros((0, 2, 2)), np.zeros((0, 2)), np.zeros(0), tolerance * occupancy.resolution)
    points, lengths = np.concatenate(loops), np.array([len(loop) for loop in loops])
    loop_of, starts = np.arange(len(loops)).repeat(lengths), lengths.cumsum() - lengths
    extents = (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).max(1)
    worth = np.minimum(_worth(points, np.concatenate([starts, starts + lengths - 1]), tolerance), extents[loop_of])
    while True:
        kept = np.flatnonzero(worth > tolerance)
        joined = loop_of[kept[:-1]] == loop_of[kept[1:]]
        if joined.sum() <= MAX_SEGMENTS:
            break
        tolerance *= 1.5
    first, last = kept[:-1][joined], kept[1:][joined]
    angle, roughness = _fitted_lines(points, first, last)
    directions = np.column_stack([np.cos(angle + occupancy.origin.yaw), np.sin(angle + occupancy.origin.yaw)])
    ends = occupancy.to_world(np.stack([points[first], points[last]], 1))
    return Faces(ends, directions, roughness * occupancy.resolution, tolerance * occupancy.resolution)


def _extent(loop: np.ndarray) -> float:
    return float((loop.max(0) - loop.min(0)).max())


def _loops(mask: np.ndarray) -> list[np.ndarray]:
    """The corners round each patch and each hole, in cells, with the first repeated at the end."""
    padded = np.pad(mask, 1).astype(np.int8)
    onward: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for upright in (False, True):
        steps = np.diff(padded.T if upright else padded, axis=0)
        for sign in (1, -1):
            level, start, end = runs(steps[:, 1:-1] == sign)
            if len(level) > MAX_CORNERS / 4:
                raise ValueError(f"the map's walls have more than {MAX_CORNERS:,} corners: clean it, or coarsen it")
            # Each edge is walked with the wall on its left.
            start, end = (start, end) if (sign > 0) != upright else (end, start)
            for at, a, b in zip(level.tolist(), start.tolist(), end.tolist(), strict=True):
                onward[(at, a) if upright else (a, at)].append((at, b) if upright else (b, at))
    loops = []
    for first in list(onward):
        loop = [first]
        while onward[loop[-1]]:
            loop.append(onward[loop[-1]].pop())
        if len(loop) > 1:
            loops.append(np.array(loop, float))
    return loops


def _without_stairs(loop: np.ndarray) -> np.ndarray:
    """A step of one cell between two edges that run the same way becomes its midpoint, which is on the true wall."""
    edges = np.diff(loop, axis=0)
    is_step = (np.abs(edges).sum(1) == 1) & ((np.roll(edges, 1, 0) * np.roll(edges, -1, 0)).sum(1) > 0)
    points = np.where(is_step[:, None], loop[:-1] + edges / 2, loop[:-1])[is_step | ~np.roll(is_step, 1)]
    return np.concatenate([points, points[:1]])


def _worth(points: np.ndarray, ends: np.ndarray, least: float) -> np.ndarray:
    """The tolerance up to which Douglas and Peucker's algorithm keeps each point; 0 if that is not above `least`.

    All spans of all lines are split at once, as one at a time takes seconds on a ragged map.
    """
    worth = np.zeros(len(points))
    worth[ends] = np.inf
    waiting = np.flatnonzero(worth == 0)
    while len(waiting):
        kept = np.flatnonzero(worth)
        span = np.searchsorted(kept, waiting)
        first, last = kept[span - 1], kept[span]
        chord, offset = points[last] - points[first], points[waiting] - points[first]
        along = ((offset * chord).sum(1) / np.maximum((chord * chord).sum(1), 1e-9)).clip(0, 1)
        distance = np.linalg.norm(offset - along[:, None] * chord, axis=1)
        is_start = np.append(True, np.diff(span) > 0)
        group = is_start.cumsum() - 1
        farthest = np.maximum.reduceat(distance, np.flatnonzero(is_start))[group]
        is_split = farthest > least
        best = np.flatnonzero(is_split & (distance == farthest))
        best = best[np.unique(group[best], return_index=True)[1]]
        worth[waiting[best]] = np.minimum(distance[best], np.minimum(worth[first[best]], worth[last[best]]))
        is_split[best] = False
        waiting = waiting[is_split]
    return worth


def _fitted_lines(points: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direction of the line that fits each stretch of the outline best, and the deviation from it."""
    z = points @ np.array([1, 1j])
    middle, step = (z[1:] + z[:-1]) / 2 - z.mean(), np.diff(z)
    moments = np.abs(step) * np.array(
        [np.ones(len(step)), middle, middle**2 + step**2 / 12, np.abs(middle) ** 2 + np.abs(step) ** 2 / 12]
    )
    sums = np.pad(moments.cumsum(1), ((0, 0), (1, 0)))
    length, *totals = sums[:, last] - sums[:, first]
    mean, square, power = np.array(totals) / np.maximum(length.real, 1e-9)
    lopsided = square - mean**2
    return np.angle(lopsided) / 2, np.sqrt(np.maximum(power.real - np.abs(mean) ** 2 - np.abs(lopsided), 0) / 2)
