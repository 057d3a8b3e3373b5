"""A track in hindsight: the Rauch-Tung-Striebel smoother, on the mean and the covariance of each step's particles.

G = P Fᵀ (F P Fᵀ + Q)⁻¹,   m ← m + G (m_next - F m),   P ← P + G (P_next - F P Fᵀ - Q) Gᵀ
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from mccle_ros.inference.error_estimates import on_host
from mccle_ros.inference.tracking.motion import BETWEEN_TURNS_S, chance_within, transitions

LEAP_DEVIATIONS = 6.0  # beyond that the transmitter was found anew, which says nothing of where it was before


class TrackPoint(NamedTuple):
    stamp: float
    xy: np.ndarray
    velocity: np.ndarray  # m/s
    covariance: np.ndarray  # 2 x 2, of the position


class Moments(NamedTuple):
    """Of x, y, vx and vy, given the readings until the stamp."""

    stamp: float
    mean: Tensor
    covariance: Tensor


def smoothed(history: Sequence[Moments], speed_m_s: float) -> list[TrackPoint]:
    later: list[tuple[float, np.ndarray, np.ndarray]] = []
    for own in reversed(history):
        mean, P = on_host(own.mean), on_host(own.covariance)
        if later:
            next_stamp, next_mean, next_P = later[-1]
            F, Q = _mean_transition(next_stamp - own.stamp, speed_m_s)
            predicted_P, innovation = F @ P @ F.T + Q, next_mean - F @ mean
            inverse = np.linalg.pinv(predicted_P, hermitian=True)
            if innovation @ inverse @ innovation < LEAP_DEVIATIONS**2:
                G = P @ F.T @ inverse
                mean, P = mean + G @ innovation, P + G @ (next_P - predicted_P) @ G.T
        later.append((own.stamp, mean, P))
    return [TrackPoint(stamp, mean[:2], mean[2:], P[:2, :2]) for stamp, mean, P in reversed(later)]


def _mean_transition(elapsed_s: float, speed_m_s: float) -> np.ndarray:
    """F and Q for both axes, averaged over whether the transmitter turns."""
    turns = chance_within(elapsed_s, BETWEEN_TURNS_S)
    steady, turning = transitions(elapsed_s, speed_m_s)
    return np.kron((1 - turns) * steady + turns * turning, np.eye(2))
