"""A map's walls as straight segments: what is extruded for ray tracing, and what a scorer reflects rays off."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.outlines import runs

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
    points, lengths = _loops(walls)
    is_large = _extents(points, lengths) > tolerance
    if not is_large.any():
        return Faces(np.zeros((0, 2, 2)), np.zeros((0, 2)), np.zeros(0), tolerance * occupancy.resolution)
    points, lengths = _without_stairs(points[is_large.repeat(lengths)], lengths[is_large])
    loop_of, starts = np.arange(len(lengths)).repeat(lengths), lengths.cumsum() - lengths
    extents = _extents(points, lengths)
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


def _extents(points: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    starts = lengths.cumsum() - lengths
    return (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).max(1)


def _loops(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners round each patch and each hole, in cells, one loop after another; and how many each has."""
    padded = np.pad(mask, 1).astype(np.int8)
    width = padded.shape[1]
    onward: dict[int, list[int]] = defaultdict(list)  # corners by their flat index
    for upright in (False, True):
        steps = np.diff(padded.T if upright else padded, axis=0)
        for sign in (1, -1):
            level, start, end = runs(steps[:, 1:-1] == sign)
            if len(level) > MAX_CORNERS / 4:
                raise ValueError(f"the map's walls have more than {MAX_CORNERS:,} corners: clean it, or coarsen it")
            # Each edge is walked with the wall on its left.
            start, end = (start, end) if (sign > 0) != upright else (end, start)
            tails, heads = (own * width + level if upright else level * width + own for own in (start, end))
            for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
                onward[tail].append(head)
    corners, lengths = list[int](), list[int]()
    for corner in list(onward):
        before = len(corners)
        while onward[corner]:
            corners.append(corner)
            corner = onward[corner].pop()
        if len(corners) > before:
            lengths.append(len(corners) - before)
    return np.column_stack(np.divmod(np.array(corners, float), width)[::-1]), np.array(lengths, int)


def _without_stairs(points: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step of one cell between two edges that run the same way becomes its midpoint, which is on the true wall.

    Each loop also gets its first point again at its end.
    """
    starts, after, before = lengths.cumsum() - lengths, np.arange(len(points)) + 1, np.arange(len(points)) - 1
    after[starts + lengths - 1], before[starts] = starts, starts + lengths - 1
    edges = points[after] - points
    is_step = (np.abs(edges).sum(1) == 1) & ((edges[before] * edges[after]).sum(1) > 0)
    is_kept = is_step | ~is_step[before]
    points, lengths = (points + is_step[:, None] * edges / 2)[is_kept], np.add.reduceat(is_kept, starts, dtype=int)
    return np.insert(points, lengths.cumsum(), points[lengths.cumsum() - lengths], 0), lengths + 1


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
