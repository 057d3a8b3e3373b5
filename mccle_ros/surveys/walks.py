"""A recording of levels or ranges, cut into short walks such as one user makes, and judged beside a plain method."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import ndimage
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import search_grid
from mccle_ros.recordings.log import Log

FEWEST_PLACES, MOST_PLACES = 8, 48
# Every other walk that has so many places keeps only the third that is nearest to one of them.
LONG_PLACES, PART = 36, 3
TRIES = 20  # for each walk
FLOOR_M = 0.9  # from a plan's floor: many transmitters hang on a wall
LOWEST_GAIN, CAUCHY_M = -8.0, 1.0


def walks_of(log: Log, place_m: float, count: int, rng: np.random.Generator) -> list[Log]:
    """Each is of one transmitter and, unless the receivers stand still, of one receiver. It has a reading a place."""
    log = log[np.isfinite(log.tx_xy).all(1) & np.isfinite(log.rows["range" if log.has("range") else "level"])]
    transmitters, walks = [own for _, own in log.transmitters()] if len(log) else [], list[Log]()
    for _ in range(TRIES * count * bool(transmitters)):
        walk = transmitters[rng.integers(len(transmitters))]
        receivers = list(walk.groups(walk.rows["rx"]))
        if any(np.ptp(own.rx_pose[:, :2], axis=0).max() > place_m for own in receivers):
            walk = receivers[rng.integers(len(receivers))]
        walk = walk[rng.permutation(len(walk))]
        walk = walk[np.unique(walk.rx_pose[:, :2] // place_m, axis=0, return_index=True)[1]]
        if len(walks) % 2 and len(walk) >= LONG_PLACES:
            xy = walk.rx_pose[:, :2]
            walk = walk[np.linalg.norm(xy - rng.choice(xy), axis=1).argsort()[: len(walk) // PART]]
        if len(walk) >= FEWEST_PLACES:
            walk = walk[rng.permutation(len(walk))[:MOST_PLACES]]
            walks.append(walk[np.argsort(walk.rows["time"], kind="stable")])
        if len(walks) == count:
            return walks
    raise ValueError(
        f"a walk needs levels or ranges of one transmitter, with its true position, from {FEWEST_PLACES} places "
        f"that are {place_m:g} m apart, and the log has too few of those"
    )


def plain_xy(walk: Log, cells_xy: np.ndarray) -> np.ndarray:
    """The mean of the places, weighted by received power; or, for ranges, the cell with the least Cauchy loss."""
    xy = walk.rx_pose[:, :2]
    if not walk.has("range"):
        return np.average(xy, 0, 10 ** ((walk.rows["level"] - walk.rows["level"].max()) / 10))
    misses_m = (
        np.linalg.norm(cells_xy - own, axis=1) - range_m for own, range_m in zip(xy, walk.rows["range"], strict=True)
    )
    return cells_xy[np.argmin(sum(np.log1p((own / CAUCHY_M) ** 2) for own in misses_m))]


def ground_of(log: Log, options: SearchOptions, plan: OccupancyMap | None) -> tuple[Grid, np.ndarray]:
    """The grid, and which of its cells are possible."""
    grid = search_grid(log, options, 0.0)
    if plan is None:
        return grid, np.ones(grid.shape, bool)
    left, right, bottom, top = plan.covering_grid(grid.resolution).extent
    grid = Grid(left - FLOOR_M, bottom - FLOOR_M, right + FLOOR_M, top + FLOOR_M, grid.resolution)
    return grid, ndimage.distance_transform_edt(~plan.at(plan.free, grid.centres())) * grid.resolution <= FLOOR_M


def evaluate_walks(
    model: Scorer, log: Log, options: SearchOptions, plan: OccupancyMap | None, place_m: float, count: int, seed: int
) -> dict[str, Any]:
    """The gain is the log of the true cell's probability over its prior."""
    (grid, is_possible), rows = ground_of(log, options, plan), []
    for walk in tqdm(walks_of(log, place_m, count, np.random.default_rng(seed)), model.kind, unit="walk", disable=None):
        localizer, tx_xy = Localizer(model, grid, is_possible, **asdict(options.fusion)), walk.tx_xy.mean(0)
        localizer.update_many(walk.measurements())
        posterior = localizer.posterior()
        covered, error_m, log_mass = judge(grid, posterior.map_xy, posterior.probability, tx_xy)
        plain_m = math.dist(plain_xy(walk, grid.centres()[is_possible]), tx_xy)
        rows.append((covered, error_m, max(log_mass + math.log(is_possible.sum()), LOWEST_GAIN), plain_m))
    covered, errors_m, gains, plain_errors_m = np.transpose(rows)
    ours = {"median_error_m": np.median(errors_m), "coverage_90": covered.mean(), "mean_gain": gains.mean()}
    return {"model": model.kind, "walks": count, "fused": ours, "plain": {"median_error_m": np.median(plain_errors_m)}}
