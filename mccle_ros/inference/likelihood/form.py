"""A reading's likelihood in the form that a Kalman filter can take: Gaussian lobes on a smooth background.

Both are functions of the bearing and the log range. The lobes hold the rays, which are far thinner than a filter is
wide. The background is read at a few points of each filter. A filter that has become narrower than the rays reads the
whole likelihood in that way, and needs no lobes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccle_ros.models.scorer import Scorer

ANY_RANGE_VAR = 1e8
LOG_RANGE_SPAN = 4.0  # nepers over which an outlier's level may fall

# Student's t with 4 degrees of freedom, as a mixture of variances.
T_CHANCES, T_FACTORS = np.array([0.53, 0.39, 0.08]), np.array([0.68, 1.9, 9.0])
T_SHAPE = tuple((chance, 0.0, factor) for chance, factor in zip(T_CHANCES, T_FACTORS, strict=True))
LEVEL_SHAPE = (0.84, 0.1, 0.8), (0.13, -0.8, 2.5), (0.03, -3.0, 9.0)  # a fade is deep, and a peak is not
RANGE_SHAPE = (0.67, 0.0, 1.0), (0.2, 0.8, 4.0), (0.08, 5.0, 16.0), (0.05, 16.0, 150.0)  # a wall only ever adds

# Of bearings and log ranges [points, n]: the background; or, for the filters [n] that are marked, the whole likelihood.
Reader = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Gaussians(NamedTuple):
    log_mass: np.ndarray
    bearing: np.ndarray
    log_range: np.ndarray
    var_bearing: np.ndarray
    covariance: np.ndarray
    var_log_range: np.ndarray
    surplus: np.ndarray  # its white noise has this much more variance than the usual, as a multiple of that
    skew: np.ndarray  # and reads high by this many of the usual deviations

    @staticmethod
    def of(rows: np.ndarray) -> "Gaussians":
        """Columns that are left out at the end are zero."""
        columns = np.zeros((len(Gaussians._fields), len(rows)))
        columns[: rows.shape[1]] = rows.T
        return Gaussians(*columns)


@dataclass(frozen=True)
class Likelihood:
    """Relative to its mean over the area, which is what an outlier scores."""

    lobes: Gaussians
    rays: Gaussians  # one lobe for each ray: enough to tell where a filter will end up
    ray_share: float = 1.0  # of the mass; small for a reading that is mere noise
    read: Reader | None = None
    has_background: bool = False
    background_mean: float = 0.0
    ring_step: float = 0.0  # nepers: how finely it varies with range
    spread_unit: float = 1.0
    log_range_std: float = 0.0


def of_formula(model: Scorer, receiver: str, snr_db: float, peaks: np.ndarray) -> Likelihood:
    """The rays have no width of their own: the filters hold all of the error."""
    log_mass, (log_range, log_range_std) = math.log(math.tau / len(peaks)), model.log_range(snr_db, receiver)
    if log_range_std:
        log_mass += math.log(LOG_RANGE_SPAN)
        levels = [(0.88, 0.0), (0.12, 7 * log_range_std**2)]
    else:
        log_mass += math.log(math.tau * ANY_RANGE_VAR) / 2
        levels = [(1.0, ANY_RANGE_VAR)]
    rows = np.array(
        [
            (log_mass + math.log(chance * share), peak, log_range, 0.0, 0.0, variance, factor - 1)
            for peak in peaks
            for chance, factor in zip(T_CHANCES, T_FACTORS, strict=True)
            for share, variance in levels
        ]
    )
    rays = np.array([(log_mass, peak, log_range, 0.0, 0.0, levels[0][1]) for peak in peaks])
    return Likelihood(
        Gaussians.of(rows),
        Gaussians.of(rays),
        spread_unit=model.spread_unit(receiver),
        log_range_std=log_range_std,
    )


def of_one_value(value: float, span: float, shape: Sequence[tuple[float, float, float]]) -> Likelihood:
    """For a level, a range or an elevation. An outlier falls anywhere within `span`.

    `shape` has, for each part of the error, its chance, its mean and its variance, in units of the white noise.
    """
    log_mass = math.log(span * math.sqrt(math.tau))  # the root makes up for the log range, which is nothing here
    rows = [(log_mass + math.log(chance), value, 0, 0, 0, 0, variance - 1, mean) for chance, mean, variance in shape]
    return Likelihood(Gaussians.of(np.array(rows, float)), Gaussians.of(np.array([[log_mass, value]])))
