"""How one fixed receiver hears one quantity from each part of a site, as a table that is quick to look up."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.attitude import array_axes
from mccle_ros.models.quantities import ANGLE, LEVEL, QUANTITIES, RANGE

MAX_SIDE = 128  # cells across the surveyed box
RIM, RIM_GROWTH = 14, 0.6  # cells round that box, and the log of how much wider each is than the last
HIGHEST_PEAK_DB = 12.0  # above the median: more than fading gives
NEAR_SHARE = 0.03  # of the usual range: nearer than this, the level no longer rises


@dataclass(frozen=True)
class Station:
    """Where a receiver stood during the survey, in metres and radians."""

    name: str
    x: float
    y: float
    z: float
    yaw: float
    pitch: float
    roll: float
    usual_range_m: float

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not np.isfinite(astuple(self)[1:]).all() or self.usual_range_m <= 0:
            raise ValueError("a receiver's name or pose is out of range")

    def geometry(
        self, quantity: int, xy: np.ndarray, tx_height: float | np.ndarray | None, is_line: bool
    ) -> np.ndarray:
        """The angle, range or elevation that a perfect receiver reads from [..., 2]. Zero for the level."""
        dx, dy, dz = xy[..., 0] - self.x, xy[..., 1] - self.y, 0.0 if tx_height is None else tx_height - self.z
        if quantity in (LEVEL, RANGE):
            return 0 * dx if quantity == LEVEL else np.sqrt(dx * dx + dy * dy + dz * dz)
        ahead, left, up = (a * dx + b * dy + c * dz for a, b, c in array_axes(self.yaw, self.pitch, self.roll))
        if quantity == ANGLE:
            return np.arctan2(left, np.copysign(np.hypot(ahead, up), ahead) if is_line else ahead)
        return np.arctan2(up, np.hypot(ahead, left))

    def trend(self, quantity: int, xy: np.ndarray, tx_height: float | np.ndarray | None) -> np.ndarray:
        """What a map's slope multiplies: the path-loss exponent's dB, the range for its scale, or nothing."""
        if quantity not in (LEVEL, RANGE):
            return np.zeros(xy.shape[:-1])
        share = self.geometry(RANGE, xy, tx_height, False) / self.usual_range_m
        return -5 * np.log10(share * share + NEAR_SHARE**2) if quantity == LEVEL else share - 1


@dataclass(frozen=True)
class Lattice:
    """Square cells over the surveyed box, and round it a rim of ever wider ones, in which the survey's word fades."""

    x_min: float
    y_min: float
    cell_m: float
    columns: int
    rows: int

    def __post_init__(self) -> None:
        sides_fit = all(isinstance(side, int) and 1 <= side <= MAX_SIDE for side in (self.columns, self.rows))
        if not (sides_fit and math.isfinite(self.x_min + self.y_min) and 0 < self.cell_m < 1e8):
            raise ValueError("a radio map's corner, cell or size is out of range")

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows + 2 * RIM + 1, self.columns + 2 * RIM + 1

    def nodes(self) -> np.ndarray:
        """[rows, columns, 2] as x, y."""
        rim = np.expm1(RIM_GROWTH * np.arange(1, RIM + 1)) / RIM_GROWTH
        axes = [np.concatenate([-rim[::-1], np.arange(side + 1), side + rim]) for side in (self.columns, self.rows)]
        return np.stack(np.meshgrid(*axes), -1) * self.cell_m + (self.x_min, self.y_min)

    def look_up(self, table: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Interpolates a table [layers, rows, columns] at positions [..., 2]."""
        column, across = self._index(xy[..., 0] - self.x_min, self.columns)
        row, up = self._index(xy[..., 1] - self.y_min, self.rows)
        flat, first = table.reshape(len(table), -1), row * self.shape[1] + column
        below, above = (
            (left := flat.take(start, 1)) + across * (flat.take(start + 1, 1) - left)
            for start in (first, first + self.shape[1])
        )
        return below + up * (above - below)

    def look_up_each(self, table: Tensor, x_m: Tensor, y_m: Tensor) -> Tensor:
        """`look_up` on the table's device, at offsets [j, k] from the corner."""
        shares = []
        for cells, side in ((x_m / self.cell_m, self.columns), (y_m / self.cell_m, self.rows)):
            inside = cells.clamp(0, side)
            beyond = torch.log1p(RIM_GROWTH * (cells - inside).abs()) / RIM_GROWTH
            shares.append((RIM + inside + beyond.copysign(cells)) * (2 / (side + 2 * RIM)) - 1)
        where = torch.stack(shares, -1)[None]
        return torch.nn.functional.grid_sample(table[None], where, padding_mode="border", align_corners=True)[0]

    def _index(self, offset_m: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        cells = (offset_m / self.cell_m).astype(np.float32)
        inside = cells.clip(0, side)
        beyond = np.minimum(np.log1p(RIM_GROWTH * np.abs(cells - inside)) / RIM_GROWTH, RIM - 0.001)
        index = RIM + inside + np.copysign(beyond, cells)
        whole = np.floor(index)
        return whole.astype(np.intp), index - whole


@dataclass(frozen=True)
class RadioMap:
    """The mean is offset + slope · `Station.trend` + the table's first layer. The second is the log of the variance.

    For the level that is the level itself, in dB. For the other quantities it is by how much they read high.
    """

    station: Station
    quantity: int
    offset: float
    slope: float
    lattice: Lattice
    table: np.ndarray

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES or not math.isfinite(self.offset + self.slope):
            raise ValueError("a radio map's quantity, offset or slope is out of range")

    def at(self, xy: np.ndarray, tx_height: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance for a transmitter at each of [..., 2]."""
        local, log_variance = self.lattice.look_up(self.table, xy)
        mean = self.offset + self.slope * self.station.trend(self.quantity, xy, tx_height) + local
        return mean, np.exp(log_variance, dtype=float)

    def shifted(self, x: float, y: float) -> "RadioMap":
        station = replace(self.station, x=self.station.x + x, y=self.station.y + y)
        lattice = replace(self.lattice, x_min=self.lattice.x_min + x, y_min=self.lattice.y_min + y)
        return replace(self, station=station, lattice=lattice)


def mean_power_db(levels_db: ArrayLike) -> float:
    """Of one place's repeats. Fading only moves power between them, so this is steadier than their median."""
    middle_db = float(np.median(levels_db := np.asarray(levels_db)))
    return middle_db + 10 * math.log10(np.mean(10 ** (np.minimum(levels_db - middle_db, HIGHEST_PEAK_DB) / 10)))


def angle_error(aoa: np.ndarray, expected: np.ndarray, ambiguity: str) -> np.ndarray:
    """By how much an angle reads high, in whichever of its images is nearest."""
    other = {"none": aoa, "mirror": math.pi - aoa, "front-back": aoa + math.pi}[ambiguity]
    first, second = wrap(aoa - expected), wrap(other - expected)
    return np.where(np.abs(first) <= np.abs(second), first, second)
