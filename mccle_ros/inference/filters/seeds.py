"""The filters that a bank starts from: an even cover of the grid, finer towards the first receiver."""

import math

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.filters.bank import Bank
from mccle_ros.models.scorer import Scorer

SEEDS_ACROSS, MOST_ALONG = 24, 200
SEEDS_AMONG_WALLS = 48  # a filter is in a wall's shadow or not as a whole
RANGE_SHARE = 0.3  # the widest spacing, as a share of the range: a filter takes its bearing to be linear
INNERMOST_SHARE, INNERMOST_M = 1 / 200, 2.0
WIDTH = 0.6  # of the spacing; the sum is then flat to 0.2%


def widest_spacing_m(grid: Grid, model: Scorer) -> float:
    across = SEEDS_AMONG_WALLS if model.follows_map else SEEDS_ACROSS
    return max(math.sqrt(grid.size_m.prod()) / across, grid.size_m.max() / MOST_ALONG)


def seed(grid: Grid, first: Pose, model: Scorer) -> Bank:
    """On rings about the receiver, with a margin so that the density does not fall at the grid's edge."""
    left, right, bottom, top = grid.extent
    low, high = np.array([left, bottom]), np.array([right, top])
    size_m, centre = high - low, np.array(first[:2])
    diagonal_m = math.hypot(*size_m)
    widest_m, clues = widest_spacing_m(grid, model), len(model.clues)
    finest_m = min(INNERMOST_SHARE * diagonal_m, INNERMOST_M, widest_m)
    if np.hypot(*(centre - centre.clip(low, high))) > widest_m / RANGE_SHARE:
        centre, finest_m = (low + high) / 2, widest_m

    farthest_m = np.hypot(*np.maximum(centre - low, high - centre)) + 2 * widest_m
    edges_m = [finest_m / 2]
    while edges_m[-1] < farthest_m:
        edges_m.append(edges_m[-1] + min(max(RANGE_SHARE * edges_m[-1], finest_m), widest_m))
    outer_m = np.array(edges_m)
    inner_m = np.append(0.0, outer_m[:-1])
    radius_m, spacing_m = (inner_m + outer_m) / 2, outer_m - inner_m
    radius_m[0], spacing_m[0] = 0.0, finest_m
    counts = np.maximum(np.rint(math.tau * radius_m / spacing_m), 1).astype(int)

    ring = np.arange(len(counts)).repeat(counts)
    angle = first.yaw + math.tau * (np.arange(len(ring)) - (counts.cumsum() - counts)[ring] + ring / 2) / counts[ring]
    xy = centre + radius_m[ring, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    near = np.hypot(*(xy - xy.clip(low, high)).T) < 1.2 * spacing_m[ring]
    ring, area = ring[near], (outer_m**2 - inner_m**2) / counts
    return Bank.of(np.log(area[ring]), xy[near].T, np.eye(2)[..., None] * (WIDTH * spacing_m[ring]) ** 2, clues)
