"""A Kalman update in which a reading has several explanations that each depend on the state in a way of their own."""

from typing import NamedTuple

import numpy as np

from mccle_ros.inference.filters.bank import Bank

LEAST_SHARE, LEAST_MASS = 0.02, 1e-5  # of a filter's weight, and of the bank's, for a second branch


class Ways(NamedTuple):
    """Each way is a sum of Gaussians in an angle and a level. Arrays broadcast to [ways, Gaussians, filters]."""

    slope: np.ndarray  # [2, state, ways, filters]: of the angle and the level
    log_weight: np.ndarray
    miss_rad: np.ndarray  # what the filter expects, less what was measured
    miss_db: np.ndarray
    angle_var: np.ndarray
    level_var: np.ndarray


def foresee(bank: Bank, ways: Ways) -> np.ndarray:
    """How likely each Gaussian of each way makes the reading, to each filter."""
    cross = np.einsum("stn,atwn->aswn", np.ascontiguousarray(bank.covariance), ways.slope)
    pull_a, pull_l, _, _, _, determinant = _pulls(cross, ways, 1.0)
    exponent = ways.log_weight + (pull_a * ways.miss_rad + pull_l * ways.miss_db) / 2
    return np.exp(exponent.clip(-200, 200)) / np.sqrt(determinant)


def branch(bank: Bank, ways: Ways, heights: np.ndarray, shares: np.ndarray, mass: np.ndarray, weight: float) -> Bank:
    """A filter for each way that has a fair one of its `shares` [ways, filters]. `weight` tempers the update."""
    shares = shares * ((shares == shares.max(0)) | ((shares > LEAST_SHARE) & (shares * mass > LEAST_MASS)))
    way, which = np.nonzero(shares)
    bank = bank.take(which, bank.log_weight[which] + np.log(shares[way, which] / shares.sum(0)[which]))
    own = Ways(ways.slope[:, :, None, way, which], *(part[way, :, which].T[None] for part in ways[1:]))
    cross = np.einsum("stn,atwn->aswn", bank.covariance, own.slope)
    pull_a, pull_l, aa, al, ll, _ = (part[0] for part in _pulls(cross, own, weight))

    # The mean and covariance of the mixture of the way's Gaussians.
    chances = heights[way, :, which].T / heights[way, :, which].sum(1)
    mean_a, mean_l = (chances * pull_a).sum(0), (chances * pull_l).sum(0)
    gap_a, gap_l = pull_a - mean_a, pull_l - mean_l
    aa, al, ll = ((chances * part).sum(0) for part in (aa - gap_a**2, al - gap_a * gap_l, ll - gap_l**2))
    by_angle, by_level = cross[:, :, 0]
    bank.mean[:] += by_angle * mean_a + by_level * mean_l
    bank.covariance[:] -= by_angle[:, None] * (aa * by_angle + al * by_level)
    bank.covariance[:] -= by_level[:, None] * (al * by_angle + ll * by_level)
    return bank


def _pulls(cross: np.ndarray, ways: Ways, weight: float) -> tuple[np.ndarray, ...]:
    """With S the forecast's covariance: S⁻¹ν on the two axes, the three entries of S⁻¹, and the determinant of S."""
    (aa, al), (_, ll) = np.einsum("aswn,bswn->abwn", cross, ways.slope)[:, :, :, None]
    aa, ll = aa + ways.angle_var / weight, ll + ways.level_var / weight
    determinant = np.maximum(aa * ll - al**2, 1e-30)
    aa, al, ll = ll / determinant, -al / determinant, aa / determinant
    return -aa * ways.miss_rad - al * ways.miss_db, -al * ways.miss_rad - ll * ways.miss_db, aa, al, ll, determinant
