"""The best that can be done: estimators that are told the sizes of all errors, but none of their values."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, softmax

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.studies.estimators.usual import Estimates
from mccle_ros.studies.worlds.circle import Drive
from mccle_ros.studies.worlds.no_angle import Levels, NoAngleKind, Ranges
from mccle_ros.studies.worlds.persistent import SPEED_M_S, PersistentKind

DROPPED_NATS, NO_ANGLE_DROPPED_NATS = 30.0, 100.0  # behind the best cell
REFINED_CELLS = 1000  # the best ones are averaged over 3 x 3 points, since a sharp map misses their centres
_IN_CELL = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), -1).reshape(-1, 2) / 3


def informed(model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator) -> Estimates:
    """For bearings: in every cell, a Kalman filter over the heading's bias and wander, and the position's wander.

    Where in the cell the transmitter lies is two more states, since a sharp map would miss every cell's centre.
    """
    kind = drive.kind
    assert isinstance(kind, PersistentKind)
    centres = grid.centres().reshape(-1, 2)
    cells, log_mass = np.arange(len(centres)), np.zeros(len(centres))
    in_cell_m = grid.resolution / math.sqrt(12)
    variances = np.square([kind.bias_rad, kind.wander_rad, kind.wander_m, kind.wander_m, in_cell_m, in_cell_m])
    used = variances > 0
    variances = variances[used]
    # Cells come last, so that the small matrices are worked on as long rows.
    mean, covariance = np.zeros((len(variances), len(cells))), np.tile(np.diag(variances)[..., None], len(cells))
    stamp = drive.readings[0].stamp
    for count, reading in enumerate(drive.readings[: counts[-1]], 1):
        decay, stamp = math.exp(-(reading.stamp - stamp) * SPEED_M_S / kind.wander_length_m), reading.stamp
        kept = np.array([1, decay, decay, decay, 1, 1])[used]
        mean *= kept[:, None]
        covariance = covariance * np.outer(kept, kept)[..., None] + np.diag(variances * (1 - kept**2))[..., None]

        dx, dy = (centres[cells] - (reading.x, reading.y)).T
        range_m2, ones = dx**2 + dy**2 + 1e-6, np.ones(len(cells))
        per_m = -dy / range_m2, dx / range_m2
        slope = np.stack([ones, ones, *per_m, *per_m])[used]
        residual = wrap(reading.yaw + reading.angle - np.arctan2(dy, dx) - (slope * mean).sum(0))
        shared = (covariance * slope).sum(1)
        variance = (slope * shared).sum(0) + kind.noise_rad**2 + kind.white_rad**2
        log_mass -= 0.5 * (residual**2 / variance + np.log(variance))
        mean += shared * (residual / variance)
        covariance -= shared[:, None] * (shared / variance)

        alive = log_mass > log_mass.max() - DROPPED_NATS
        cells, log_mass, mean, covariance = cells[alive], log_mass[alive], mean[:, alive], covariance[..., alive]
        if count in counts:
            probability = np.bincount(cells, softmax(log_mass), len(centres))
            yield centres[probability.argmax()], probability.reshape(grid.shape)


def informed_no_angle(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator
) -> Estimates:
    """The exact posterior for levels and ranges. It knows the distributions of the power and the exponent too."""
    assert isinstance(drive.kind, NoAngleKind)
    signal, centres = drive.kind.signal, grid.centres().reshape(-1, 2)
    cells = np.arange(len(centres))
    for count in counts:
        readings = drive.readings[:count]
        log_mass = log_likelihood(signal, readings, centres[cells])
        best = np.argsort(log_mass)[-REFINED_CELLS:]
        points = (centres[cells[best], None] + grid.resolution * _IN_CELL).reshape(-1, 2)
        log_mass[best] = logsumexp(log_likelihood(signal, readings, points).reshape(len(best), -1), 1, 1 / 9)
        probability = np.bincount(cells, softmax(log_mass), len(centres))
        cells = cells[log_mass > log_mass.max() - NO_ANGLE_DROPPED_NATS]
        yield centres[probability.argmax()], probability.reshape(grid.shape)


def log_likelihood(signal: Levels | Ranges, readings: Sequence[Measurement], tx_xy: np.ndarray) -> np.ndarray:
    """Of all the readings, for each of the positions [n, 2], up to a constant."""
    poses = np.array([(reading.x, reading.y, reading.yaw) for reading in readings])
    if isinstance(signal, Ranges):
        return _of_ranges(signal, poses, np.array([reading.range_m for reading in readings]), tx_xy)
    return _of_levels(signal, poses, np.array([reading.snr_db for reading in readings]), tx_xy)


def _of_ranges(signal: Ranges, poses: np.ndarray, ranges_m: np.ndarray, tx_xy: np.ndarray) -> np.ndarray:
    miss = (ranges_m - np.hypot(tx_xy[:, :1] - poses[:, 0], tx_xy[:, 1:] - poses[:, 1])) / signal.noise_m
    least, most = np.array(signal.excess_m) / signal.noise_m
    too_long = (ndtr(miss - least) - ndtr(miss - most)) / (most - least)
    density = (1 - signal.long_share) * np.exp(-(miss**2) / 2) / np.sqrt(2 * np.pi) + signal.long_share * too_long
    return np.log(density + 1e-300).sum(1)


def _of_levels(signal: Levels, poses: np.ndarray, levels_db: np.ndarray, tx_xy: np.ndarray) -> np.ndarray:
    """The levels are jointly Gaussian and linear in the exponent, so its integral is that of a truncated Gaussian."""
    whiten = np.linalg.inv(np.linalg.cholesky(signal.covariance_db2(poses[:, :2]) + signal.power_std_db**2)).T
    path_db, pattern_db = signal.losses_db(poses, tx_xy[:, None])
    slope, rest = -path_db @ whiten, (levels_db - signal.at_10m_db + pattern_db) @ whiten
    size = np.linalg.norm(slope, axis=1) + 1e-6
    along = (slope * rest).sum(1) / size
    low, high = np.outer(signal.exponents, size) - along
    # In the lower tail, where log_ndtr keeps its digits.
    low, high = log_ndtr(np.minimum(low, -high)), log_ndtr(np.minimum(high, -low))
    return (along**2 - (rest**2).sum(1)) / 2 - np.log(size) + high + np.log(-np.expm1(low - high))
