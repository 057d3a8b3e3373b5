"""A quick look at which set-ups are worth scoring: on a few hundred positions, and as if each angle's error were new.

Positions are complex numbers here, x + iy. In shapes, k counts positions, n readings and m each one's images.
"""

import math
from collections.abc import Sequence

import numpy as np

from mccle_ros.measurement import Measurement

SPREADS_RAD = np.radians([3, 6, 12, 24], dtype=np.float32)
OUTLIER_RATE = 0.1
DIRECTIONS, RINGS = 24, 14


class Screen:
    def __init__(self, readings: Sequence[Measurement], tx: complex, reach_m: float) -> None:
        """The positions lie on rings about the origin and about the estimate `tx`, out to `reach_m`."""
        rx, yaw = np.array([complex(own.x, own.y) for own in readings]), np.array([own.yaw for own in readings])
        around = np.exp(1j * math.tau * np.arange(DIRECTIONS) / DIRECTIONS)
        rings = (np.geomspace(0.02, 1, RINGS)[:, None] * around).ravel()
        positions = np.concatenate([reach_m * rings, [tx], tx + np.median(np.abs(tx - rx)) * rings])
        self._bearings = (np.angle(positions[:, None] - rx) - yaw % math.tau).astype(np.float32)

    def fit(self, images: np.ndarray) -> float:
        """The highest log-likelihood of angles [n, m], against that of random ones."""
        return float(np.log(self._likelihoods(images)).sum(2).max())

    def best_turn(self, images: np.ndarray) -> float:
        """The angle by which most rays miss one position alike."""
        bins = 2 * DIRECTIONS
        votes = np.rint(self._misses(images) * (bins / math.tau)).astype(int) % bins
        votes += bins * np.arange(len(self._bearings))[:, None]
        counts = np.bincount(votes.ravel(), minlength=bins * len(self._bearings)).reshape(-1, bins)
        counts = 2 * counts + np.roll(counts, 1, 1) + np.roll(counts, -1, 1)
        return math.remainder(counts.max(0).argmax() * math.tau / bins, math.tau)

    def best_pair(self, images: np.ndarray) -> tuple[float, np.ndarray]:
        """As `fit`, for two transmitters; and for each reading the chance that it is of the first."""
        likelihoods = self._likelihoods(images) / 2
        spreads = np.arange(len(likelihoods))
        second = first = likelihoods[spreads, np.log(likelihoods).sum(2).argmax(1)]
        for _ in range(3):  # each in turn becomes the other's best partner
            fits = np.log(likelihoods + second[:, None]).sum(2)
            first, second = second, likelihoods[spreads, fits.argmax(1)]
        return float(fits.max()), (first / (first + second))[fits.max(1).argmax()]

    def best_split(self, images: np.ndarray) -> tuple[float, int]:
        """As `fit`, for a transmitter that is carried off; and how many readings came before that."""
        running = np.log(self._likelihoods(images)).cumsum(2)
        fits = (running.max(1) + (running[..., -1:] - running).max(1)).max(0)
        return float(fits.max()), int(fits.argmax()) + 1

    def _misses(self, images: np.ndarray) -> np.ndarray:
        """[m, k, n]."""
        return self._bearings - images.T[:, None].astype(np.float32)

    def _likelihoods(self, images: np.ndarray) -> np.ndarray:
        """[spreads, k, n], over an outlier's. The error has a von Mises distribution."""
        spread = SPREADS_RAD[:, None, None]
        closeness = np.exp(((np.cos(self._misses(images)).max(0) - 1) / spread**2).clip(-30))
        return closeness * ((1 - OUTLIER_RATE) * math.sqrt(math.tau) / images.shape[1] / spread) + OUTLIER_RATE
