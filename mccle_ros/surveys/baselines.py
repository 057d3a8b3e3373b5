"""The usual estimators, to set beside ours on the same readings. They share no setting with the localizer."""

import math

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.special import softmax

from mccle_ros.grid import Grid
from mccle_ros.learning.evaluation import judge
from mccle_ros.models.radio_maps import mean_power_db
from mccle_ros.recordings.log import Log

Judged = tuple[bool, float, float]

BASELINE_SPREAD_RAD, BASELINE_FREEDOM = math.radians(10), 4
BASELINE_PLACE = (0.1, 0.1, 0.02)  # m, m, rad: a receiver's poses that round to the same steps are one place
EXPONENTS = np.linspace(1.0, 4.0, 13)
CAUCHY_SCALE_M = 0.1
NEAREST_M = 0.1
NEIGHBOURS = 3


def judge_baseline(problem: Log, grid: Grid) -> Judged:
    """The plain way to fuse bearings: Student's t at the cells' centres. A place's readings share one vote."""
    problem = problem[np.isfinite(problem.rows["aoa"])]
    place, centres, total = _places(problem), grid.centres(), np.zeros(grid.shape)
    for (x, y, yaw), aoa, repeats in zip(problem.rx_pose, problem.rows["aoa"], np.bincount(place)[place], strict=True):
        dx, dy = (centres[0, :, 0] - x).astype(np.float32), (centres[:, :1, 1] - y).astype(np.float32)
        cos, sin = math.cos(yaw + aoa), math.sin(yaw + aoa)
        error = np.arctan2(cos * dy - sin * dx, cos * dx + sin * dy) / BASELINE_SPREAD_RAD
        total -= np.log1p(error**2 / BASELINE_FREEDOM) * float((BASELINE_FREEDOM + 1) / 2 / repeats)
    return judge(grid, centres.reshape(-1, 2)[total.argmax()], softmax(total), problem.tx_xy.mean(0))


def judge_path_loss(problem: Log, grid: Grid, tx_height: float | None) -> Judged:
    """Log-distance path loss with Gaussian errors, averaged over an unknown power, exponent and spread."""
    xy, rise_m, level_db = _by_place(problem, "level", tx_height)
    level_db, centres, count = level_db - level_db.mean(), grid.centres(), len(level_db)
    sums = np.zeros((3, *grid.shape))
    for own_xy, own_rise_m, own_db in zip(xy, rise_m, level_db, strict=True):
        gain_db = -10 * np.log10(_ranges_m(centres, own_xy, own_rise_m).clip(NEAREST_M))
        sums += gain_db, gain_db**2, gain_db * own_db
    total = np.full(grid.shape, -np.inf)
    for exponent in EXPONENTS:
        squares = level_db @ level_db - 2 * exponent * sums[2] + exponent**2 * (sums[1] - sums[0] ** 2 / count)
        total = np.logaddexp(total, -(count - 1) / 2 * np.log(squares.clip(0) + 1))
    return judge(grid, centres.reshape(-1, 2)[total.argmax()], softmax(total), problem.tx_xy.mean(0))


def judge_cauchy(problem: Log, grid: Grid, tx_height: float | None) -> Judged:
    """Least squares on the ranges with a Cauchy loss, from the best cell. Its map is that loss, as a likelihood."""
    xy, rise_m, range_m = _by_place(problem, "range", tx_height)
    centres, total = grid.centres(), np.zeros(grid.shape)
    for own_xy, own_rise_m, own_m in zip(xy, rise_m, range_m, strict=True):
        total -= np.log1p(((_ranges_m(centres, own_xy, own_rise_m) - own_m) / CAUCHY_SCALE_M) ** 2)
    start = centres.reshape(-1, 2)[total.argmax()]
    step = least_squares(
        lambda step: np.hypot(np.linalg.norm(start + step - xy, axis=1), rise_m) - range_m,
        np.zeros(2),
        loss="cauchy",
        f_scale=CAUCHY_SCALE_M,
    ).x
    return judge(grid, start + step, softmax(total), problem.tx_xy.mean(0))


class Fingerprints:
    """Places a transmitter at the mean of the three surveyed positions whose levels are most like its own."""

    def __init__(self, survey: Log, positions: np.ndarray) -> None:
        heard = np.isfinite(survey.rows["level"])
        parts = list(survey[heard].groups(positions[heard]))
        self.unheard_db = float(np.nanmin(survey.rows["level"]))
        self.xy = np.array([part.tx_xy.mean(0) for part in parts])
        self.levels_db = np.array([self._levels_db(part) for part in parts])

    def error_m(self, problem: Log) -> float:
        distances = np.linalg.norm(self.levels_db - self._levels_db(problem), axis=1)
        return math.dist(self.xy[np.argsort(distances)[:NEIGHBOURS]].mean(0), problem.tx_xy.mean(0))

    def _levels_db(self, log: Log) -> np.ndarray:
        rows = log.rows[np.isfinite(log.rows["level"])]
        codes = np.arange(len(log.rx_ids))
        return ndimage.labeled_comprehension(rows["level"], rows["rx"], codes, mean_power_db, float, self.unheard_db)


def _places(log: Log) -> np.ndarray:
    steps = np.column_stack([log.rows["rx"], np.rint(log.rx_pose / BASELINE_PLACE)])
    return np.unique(steps, axis=0, return_inverse=True)[1].ravel()


def _by_place(log: Log, column: str, tx_height: float | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each place's position, how far the transmitter is above it, and its median reading."""
    log = log[np.isfinite(log.rows[column])]
    place = _places(log)
    x, y, z, value = (ndimage.median(log.rows[name], place, np.unique(place)) for name in ("x", "y", "z", column))
    return np.column_stack([x, y]), 0 * z if tx_height is None else tx_height - z, value


def _ranges_m(centres: np.ndarray, xy: np.ndarray, rise_m: float) -> np.ndarray:
    return np.sqrt((centres[0, :, 0] - xy[0]) ** 2 + ((centres[:, :1, 1] - xy[1]) ** 2 + rise_m**2))
