"""The receiving array and its elements. Angles are from the boresight, counter-clockwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, cast

import numpy as np

from mccle_ros.settings import Settings, setting

# Gain (dBi), half-power beamwidth (degrees) and front-to-back ratio (dB). 3GPP TR 38.901, table 7.3-1, is the first.
PATTERNS = {"tr38901": (8.0, 65.0, 30.0), "isotropic": (0.0, 360.0, 0.0), "dipole": (2.15, 78.0, 0.0)}
MAX_ELEMENTS, MAX_LOBES = 64, 8
ALIAS_POWER = 0.7  # of the main lobe's: noise often lifts a side lobe this high above it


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
    """Equal elements, all facing the boresight. Their beam is steered along the horizon."""

    layout: str = setting(
        "linear",
        "A line across the boresight, a circle, an upright panel that faces the boresight, or the positions below.",
        choices=("linear", "circular", "planar", "listed"),
    )
    elements: int = setting(8, "Number of elements in a line, or in a circle (3 or more).", low=2, high=MAX_ELEMENTS)
    spacing_wavelengths: float = setting(0.5, "Distance between neighbours.", "wavelengths", low=0.05, high=2)
    rows: int = setting(None, "A panel's rows.", kind=int, low=1, high=MAX_ELEMENTS // 2)
    columns: int = setting(None, "A panel's columns.", kind=int, low=2, high=MAX_ELEMENTS)
    positions: tuple[float, ...] = setting(
        (), "Each element's `[x, y, z]`: ahead, left and up. Implies `listed`.", "wavelengths", low=-16, high=16
    )

    def __post_init__(self) -> None:
        if isinstance(self.positions, list | tuple | np.ndarray) and any(map(np.iterable, self.positions)):
            if not all(isinstance(own, list | tuple | np.ndarray) and len(own) == 3 for own in self.positions):
                raise ValueError("positions must give [x, y, z] for each element")
            object.__setattr__(self, "positions", list(chain.from_iterable(cast(Any, self.positions))))
        super().__post_init__()
        if self.positions and self.layout == "linear":
            object.__setattr__(self, "layout", "listed")
        if bool(self.positions) != (self.layout == "listed") or len(self.positions) % 3:
            raise ValueError("positions must give [x, y, z] for each element with the layout listed, and only with it")
        if any((size is None) == (self.layout == "planar") for size in (self.rows, self.columns)):
            raise ValueError("rows and columns must both be given with the layout planar, and only with it")
        if self.layout == "circular" and self.elements < 3:
            raise ValueError(f"elements must be 3 or more in a circular array, not {self.elements}")
        if (count := len(self.phase_positions)) > MAX_ELEMENTS:
            raise ValueError(f"elements must be at most {MAX_ELEMENTS}, and this array has {count}")
        if self.elements not in (count, Array.elements):
            raise ValueError(f"elements is {self.elements}, but this array has {count}: leave it out")
        object.__setattr__(self, "elements", count)
        if self.aperture < 0.1:
            raise ValueError("positions must lie apart in x or y, or the array measures no azimuth")

    @cached_property
    def phase_positions(self) -> np.ndarray:
        """[elements, 3] about the array's centre, in radians of carrier phase."""
        step = math.tau * self.spacing_wavelengths
        if self.layout == "circular":
            around = math.tau * np.arange(self.elements) / self.elements
            radius = step / (2 * math.sin(math.pi / self.elements))
            return radius * np.stack([np.cos(around), np.sin(around), 0 * around], -1)
        if self.layout == "listed":
            step, xyz = math.tau, np.reshape(self.positions, (-1, 3))
        else:
            xyz = np.indices((1, self.columns or self.elements, self.rows or 1)).reshape(3, -1).T
        return step * (xyz - xyz.mean(0))

    @cached_property
    def is_line(self) -> bool:
        """Seen from above, it is a line across the boresight, so front and back sound alike."""
        return bool(np.abs(self.phase_positions[:, 0]).max() < 1e-9)

    @property
    def is_even_line(self) -> bool:
        return self.layout in ("linear", "planar")

    @cached_property
    def aperture(self) -> float:
        """RMS rate of the elements' phases along the scan, at its highest: per sine on a line, else per radian."""
        return float(np.linalg.norm(self.phase_positions[:, :2], 2) / math.sqrt(self.elements))

    def aperture_at(self, azimuth_rad: np.ndarray) -> np.ndarray:
        """That rate per radian, in these directions."""
        across = np.stack([-np.sin(azimuth_rad), np.cos(azimuth_rad)], -1)
        return np.sqrt(np.mean((across @ self.phase_positions[:, :2].T) ** 2, -1))

    def steering(self, azimuth_rad: np.ndarray, elevation_rad: np.ndarray | float = 0.0) -> np.ndarray:
        """The response to a plane wave, [..., elements]."""
        direction = np.stack([np.cos(azimuth_rad), np.sin(azimuth_rad)], -1) * np.cos(elevation_rad)[..., None]
        up = np.sin(elevation_rad)[..., None] * self.phase_positions[:, 2]
        return np.exp(1j * (direction @ self.phase_positions[:, :2].T + up))

    def lobes(self, aoa_rad: np.ndarray, snr_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions that each of n readings may have come from and their spreads, both [n, lobes].

        A line has a mirror image, and aliases if its elements are far apart. A lobe that does not exist is
        repeated from the first.
        """
        spread = np.minimum(10 ** (-snr_db / 20) / (math.sqrt(2) * self.aperture), 0.5)[:, None]
        if self.layout == "circular":
            return aoa_rad[:, None], spread
        if self.layout == "listed":
            lobes = self._searched_lobes(aoa_rad)
            return lobes, spread / np.maximum(self.aperture_at(lobes) / self.aperture, np.sqrt(spread))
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

    def _searched_lobes(self, aoa_rad: np.ndarray) -> np.ndarray:
        """The measured angle, and the other high peaks of the beam that is steered there."""
        step = math.tau / len(self._side_lobes)
        measured = self.steering(aoa_rad).conj()[:, None] / self.elements

        def power(at: np.ndarray) -> np.ndarray:
            return np.abs(np.sum(self.steering(at) * measured, -1)) ** 2

        lobes = climb(power, self._side_lobes[np.rint(aoa_rad / step).astype(int) % len(self._side_lobes)], 2 * step)
        return np.column_stack([aoa_rad, np.where(power(lobes) > ALIAS_POWER, lobes, aoa_rad[:, None])])

    @cached_property
    def _side_lobes(self) -> np.ndarray:
        """[angles, lobes]: about where the highest lie, for beams that are steered evenly round the turn."""
        angles = np.linspace(0, math.tau, max(360, math.ceil(20 * self.aperture)), endpoint=False)
        power = np.abs(self.steering(angles).conj() @ self.steering(angles).T / self.elements) ** 2
        is_lobe = (power > np.roll(power, 1, 1)) & (power >= np.roll(power, -1, 1)) & (power > ALIAS_POWER)
        np.fill_diagonal(is_lobe, False)
        highest = np.argsort(-power * is_lobe, axis=1)[:, : min(is_lobe.sum(1).max(), MAX_LOBES - 1)]
        return np.where(np.take_along_axis(is_lobe, highest, 1), angles[highest], angles[:, None])


def climb(
    power: Callable[[np.ndarray], np.ndarray], scan: np.ndarray, spacing: float, limit: float = math.inf
) -> np.ndarray:
    """From the peaks of a coarse scan to the true ones, by parabolas through three points, ever closer together."""
    for step in spacing * np.array([0.5, 0.1, 0.01]):
        centre = scan.clip(step - limit, limit - step)
        below, middle, above = power(centre - step), power(centre), power(centre + step)
        shift = 0.5 * (above - below) / np.maximum(2 * middle - below - above, 1e-30)
        scan = (centre + step * shift.clip(-3, 3)).clip(-limit, limit)
    return scan
