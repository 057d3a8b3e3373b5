"""Radios without an array, which report a level or a range, with their true errors; and the drives that use them.

The transmitter is anywhere in a square. The robot sweeps the middle 70% of that square in three lanes, which lie at a
random angle, and takes 60 evenly spaced readings. Its pose is exact.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.measurement import Measurement
from mccle_ros.studies.worlds.circle import Drive, DriveKind

NEAREST_M = 1.0  # the level rises no further inside this range
SWEPT_SHARE = 0.7
RANGE_NOISE_M = (0.1, 0.3)  # drawn once for each drive, uniformly
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1, -1, -1 + 1j, 1 + 1j]) / 2


@dataclass(frozen=True)
class Levels:
    """Log-distance path loss, whose power and exponent are drawn once for each drive.

    Shadowing is a Gaussian field over the receiver's position, so a route that comes back meets it again. Fading is
    new at each reading. A directional antenna's pattern is a parabola in dB, down to a floor.
    """

    at_10m_db: float = -50.0
    power_std_db: float = 20.0
    exponents: tuple[float, float] = (1.8, 3.5)  # uniform between these
    shadowing_db: float = 6.0
    shadowing_m: float = 10.0  # over which its correlation falls to 1/e
    fading_db: float = 2.0
    beamwidth_rad: float = 0.0  # 0 for an antenna that hears all round
    front_to_back_db: float = 0.0

    def covariance_db2(self, rx_xy: np.ndarray) -> np.ndarray:
        """Of the shadowing and the fading at the positions [n, 2]."""
        shared = self.shadowing_db**2 * np.exp(-cdist(rx_xy, rx_xy) / self.shadowing_m)
        return shared + self.fading_db**2 * np.eye(len(rx_xy))

    def losses_db(self, rx_pose: np.ndarray, tx_xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From 10 m to the range, for an exponent of one; and of the antenna's pattern. Leading axes broadcast."""
        dx, dy = tx_xy[..., 0] - rx_pose[..., 0], tx_xy[..., 1] - rx_pose[..., 1]
        path_db = 5 * np.log10(np.maximum(dx**2 + dy**2, NEAREST_M**2) / 100)
        if not self.beamwidth_rad:
            return path_db, np.zeros_like(path_db)
        off_axis = wrap(np.arctan2(dy, dx) - rx_pose[..., 2]) / self.beamwidth_rad
        return path_db, np.minimum(12 * off_axis**2, self.front_to_back_db)

    def draw(self, rx_pose: np.ndarray, tx_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        path_db, pattern_db = self.losses_db(rx_pose, tx_xy)
        errors_db = np.linalg.cholesky(self.covariance_db2(rx_pose[:, :2])) @ rng.standard_normal(len(rx_pose))
        power_db, exponent = rng.normal(self.at_10m_db, self.power_std_db), rng.uniform(*self.exponents)
        return power_db - exponent * path_db - pattern_db + errors_db


@dataclass(frozen=True)
class Ranges:
    """Gaussian noise on every range. Each range also has a chance of being too long, as behind a wall."""

    noise_m: float = 0.2
    long_share: float = 0.2
    excess_m: tuple[float, float] = (1.0, 5.0)  # uniform between these

    def draw(self, rx_pose: np.ndarray, tx_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count = len(rx_pose)
        excess_m = (rng.random(count) < self.long_share) * rng.uniform(*self.excess_m, count)
        return np.linalg.norm(tx_xy - rx_pose[:, :2], axis=1) + rng.normal(0, self.noise_m, count) + excess_m


def readings_of(
    signal: Levels | Ranges, stamps: np.ndarray, poses: np.ndarray, values: np.ndarray, **declared: Any
) -> list[Measurement]:
    """With the values that the signal drew, from the poses [n, 3] that the robot believes."""
    name = "range_m" if isinstance(signal, Ranges) else "snr_db"
    rows = zip(stamps, poses.tolist(), values, strict=True)
    return [Measurement(stamp, x, y, yaw, **{name: value}, **declared) for stamp, (x, y, yaw), value in rows]


YAGI = Levels(beamwidth_rad=math.radians(60), front_to_back_db=15.0)


@dataclass(frozen=True)
class NoAngleKind(DriveKind):
    """Our localizer is told the antenna's pattern, and nothing else."""

    readings: int = 60
    signal: Levels | Ranges = field(default_factory=Levels)
    side_m: float = 20.0
    cell_m: float = 0.2
    speed_m_s: float = 1.0
    turn_rad: float = 0.0  # of the antenna, from one reading to the next; 0 for one that faces along the route

    @property
    def grid(self) -> Grid:
        return Grid(0, 0, self.side_m, self.side_m, self.cell_m)

    @property
    def antenna(self) -> dict[str, float]:
        """As `load_model("generic")` takes it."""
        if isinstance(self.signal, Ranges):
            return {}
        return {"beamwidth": self.signal.beamwidth_rad, "front_to_back_db": self.signal.front_to_back_db}


NO_ANGLE_DRIVES = {
    "level-room": NoAngleKind(),
    "level-town": NoAngleKind(side_m=1000.0, cell_m=10.0, speed_m_s=10.0),
    "range": NoAngleKind(signal=Ranges(), cell_m=0.05),
    "yagi": NoAngleKind(signal=YAGI, side_m=100.0, cell_m=1.0, turn_rad=math.radians(50)),
}


def simulate_no_angle(kind: NoAngleKind, rng: np.random.Generator) -> Drive:
    """The drive's `kind` has the size of the ranges' noise that was drawn."""
    corners = kind.side_m * (0.5 + 0.5j + SWEPT_SHARE * _CORNERS * np.exp(1j * rng.uniform(0, math.tau)))
    along_m = np.append(0, np.abs(np.diff(corners)).cumsum())
    driven_m = np.arange(kind.readings) * along_m[-1] / kind.readings
    rx = np.interp(driven_m, along_m, corners)
    yaw = np.angle(np.diff(corners))[np.searchsorted(along_m, driven_m, "right") - 1]
    if kind.turn_rad:
        yaw = wrap(rng.uniform(0, math.tau) + kind.turn_rad * np.arange(kind.readings))
    if isinstance(kind.signal, Ranges):
        kind = replace(kind, signal=replace(kind.signal, noise_m=rng.uniform(*RANGE_NOISE_M)))
    poses, tx_xy = np.column_stack([rx.real, rx.imag, yaw]), np.tile(kind.grid.sample(rng), (kind.readings, 1))
    values = kind.signal.draw(poses, tx_xy, rng)
    return Drive(kind, readings_of(kind.signal, driven_m / kind.speed_m_s, poses, values), tx_xy)
