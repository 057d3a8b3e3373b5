"""The receiving array and its elements. Angles are from the boresight, counter-clockwise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mccle_ros.settings import Settings, setting

# Gain (dBi), half-power beamwidth (degrees) and front-to-back ratio (dB). 3GPP TR 38.901, table 7.3-1, is the first.
PATTERNS = {"tr38901": (8.0, 65.0, 30.0), "isotropic": (0.0, 360.0, 0.0), "dipole": (2.15, 78.0, 0.0)}


@dataclass(frozen=True)
class Element(Settings):
    """A main lobe that is a parabola in dB, down to a floor."""

    pattern: str = setting("tr38901", "Gives the three values below, unless they are set.", choices=tuple(PATTERNS))
    gain_dbi: float = setting(None, "Gain on the boresight.", "dBi", kind=float, low=-30, high=40)
    beamwidth_deg: float = setting(None, "Half-power beamwidth.", "degrees", kind=float, low=10, high=360)
    front_to_back_db: float = setting(None, "Depth of the floor; 0 hears all round.", "dB", kind=float, low=0, high=60)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in zip(("gain_dbi", "beamwidth_deg", "front_to_back_db"), PATTERNS[self.pattern], strict=True):
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    def gain_db(self, azimuth_rad: Any, elevation_rad: Any = 0.0) -> Any:
        """For an azimuth in [-π, π], as an array or a tensor."""
        off_axis = (azimuth_rad**2 + elevation_rad**2) / math.radians(self.beamwidth_deg) ** 2
        return self.gain_dbi - (12 * off_axis).clip(max=self.front_to_back_db)


@dataclass(frozen=True)
class Array(Settings):
    """Equal elements in the horizontal plane, all facing the boresight."""

    layout: str = setting("linear", "A line across the boresight, or a circle.", choices=("linear", "circular"))
    elements: int = setting(8, "Number of elements; a circle needs 3 or more.", low=2, high=64)
    spacing_wavelengths: float = setting(0.5, "Distance between neighbours.", "wavelengths", low=0.05, high=2)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.layout == "circular" and self.elements < 3:
            raise ValueError(f"elements must be 3 or more in a circular array, not {self.elements}")

    @cached_property
    def phase_positions(self) -> np.ndarray:
        """[elements, 2] about the array's centre, in radians of carrier phase."""
        index = np.arange(self.elements)
        step = math.tau * self.spacing_wavelengths
        if self.layout == "linear":
            return np.stack([np.zeros(self.elements), step * (index - index.mean())], -1)
        around = math.tau * index / self.elements
        return step / (2 * math.sin(math.pi / self.elements)) * np.stack([np.cos(around), np.sin(around)], -1)

    @cached_property
    def aperture(self) -> float:
        """RMS rate of the elements' phases along the scan: per unit of sin(angle) on a line, per radian on a circle."""
        return float(np.sqrt(np.mean(self.phase_positions[:, 1] ** 2)))

    def steering(self, azimuth_rad: np.ndarray, elevation_rad: np.ndarray | float = 0.0) -> np.ndarray:
        """The response to a plane wave, [..., elements]."""
        direction = np.stack([np.cos(azimuth_rad), np.sin(azimuth_rad)], -1) * np.cos(elevation_rad)[..., None]
        return np.exp(1j * (direction @ self.phase_positions.T))

    def lobes(self, aoa_rad: np.ndarray, snr_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions that each of n readings may have come from and their spreads, both [n, lobes].

        A line has a mirror image, and aliases if its elements are far apart. A lobe that does not exist is
        repeated from the first.
        """
        spread = np.minimum(10 ** (-snr_db / 20) / (math.sqrt(2) * self.aperture), 0.5)[:, None]
        if self.layout == "circular":
            return aoa_rad[:, None], spread
        measured = np.sin(aoa_rad)[:, None]
        sine = measured + self._aliases
        sine = np.minimum(np.maximum(np.where(np.abs(sine) < 1 + 4 * spread, sine, measured), -1), 1)
        front = np.arcsin(sine)
        spread = spread / np.maximum(np.cos(front), np.sqrt(spread))
        return np.concatenate([front, math.pi - front], 1), np.concatenate([spread, spread], 1)

    @cached_property
    def _aliases(self) -> np.ndarray:
        """Steps in sin(angle) that a line cannot tell from none."""
        most = math.floor(2 * self.spacing_wavelengths + 0.2)
        return np.arange(-most, most + 1) / self.spacing_wavelengths
