"""Propagation: the paths between a transmitter and a receiver, before any antenna."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mccle_ros.maps.site import Site
from mccle_ros.radio.scenario import SPEED_OF_LIGHT, Scenario

MIN_RANGE_M = 0.01  # nearer pairs are moved apart, as no far-field model holds there


@dataclass(frozen=True)
class Paths:
    """Each array is [pairs, paths]. A gain of zero pads a pair that has fewer paths."""

    gain: np.ndarray  # complex amplitude between isotropic antennas, carrier phase included
    delay_s: np.ndarray
    azimuth_rad: np.ndarray  # of arrival, in the world frame
    elevation_rad: np.ndarray  # of arrival, above the horizon

    def __getitem__(self, pairs: slice | np.ndarray) -> "Paths":
        return Paths(self.gain[pairs], self.delay_s[pairs], self.azimuth_rad[pairs], self.elevation_rad[pairs])

    @staticmethod
    def join(parts: Sequence["Paths"]) -> "Paths":
        widest = max(part.gain.shape[1] for part in parts)
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Paths(
            *(np.concatenate([np.pad(a, ((0, 0), (0, widest - a.shape[1]))) for a in arrays]) for arrays in columns)
        )


class Channel(Protocol):
    name: str
    site: Site

    def paths(self, tx_xy: np.ndarray, rx_xy: np.ndarray) -> Paths:
        """For n pairs of positions, each [n, 2]."""
        ...


def separation(tx_xy: np.ndarray, rx_xy: np.ndarray) -> np.ndarray:
    """From each receiver to its transmitter."""
    offset = tx_xy - rx_xy
    return np.where(np.linalg.norm(offset, axis=-1, keepdims=True) < MIN_RANGE_M, (MIN_RANGE_M, 0.0), offset)


class FreeSpace:
    """Friis's equation."""

    name = "free-space"

    def __init__(self, scenario: Scenario) -> None:
        self._wavelength_m, self.site = scenario.wavelength_m, Site(scenario.area)
        self._rise_m = scenario.tx_above_rx_m

    def paths(self, tx_xy: np.ndarray, rx_xy: np.ndarray) -> Paths:
        offset = separation(tx_xy, rx_xy)[:, None]
        ground_m = np.linalg.norm(offset, axis=-1)
        range_m, elevation_rad = np.hypot(ground_m, self._rise_m), np.arctan2(self._rise_m, ground_m)
        turns = range_m / self._wavelength_m
        gain = np.exp(-1j * math.tau * turns) / (4 * math.pi * turns)
        return Paths(gain, range_m / SPEED_OF_LIGHT, np.arctan2(offset[..., 1], offset[..., 0]), elevation_rad)
