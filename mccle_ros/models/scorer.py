"""What every shipped model is: a score g(x, y) for a candidate position x against a reading y."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.attitude import is_tilted
from mccle_ros.geometry.geography import Projection
from mccle_ros.measurement import Measurement
from mccle_ros.models.line_of_sight import ArrayPoses, column
from mccle_ros.models.model import Bearings, Budget, Model
from mccle_ros.models.quantities import ANGLE, ELEVATION
from mccle_ros.models.residuals import Assumptions
from mccle_ros.models.tensors import Readings, polar_of, to_polar
from mccle_ros.notices import notify

CANDIDATES_PER_CHUNK = 16_384  # the activations then stay in a CPU's cache
NO_LEVEL_DB = -999.0  # in a tensor of levels, stands for a reading that has none
SNR_MARGIN_DB = 3.0  # fresh readings stray a little beyond the extremes of any training set

# What a survey has shown of one quantity at one fixed receiver: for positions [n, 2] of the transmitter, a mean and a
# variance, each [n]. For the level the mean is the level itself, in dB; for the others, by how much they read high.
Learned = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Expectation(NamedTuple):
    """What a transmitter at a range and bearing would be heard as, as Gaussians. For planning."""

    aoa: np.ndarray
    aoa_std: np.ndarray
    level_db: np.ndarray
    level_std_db: float
    detection: np.ndarray  # the chance that the reading is not noise


class Scorer(Model):
    """The score is the log-likelihood, up to a term that no candidate changes."""

    kind: ClassVar[str]
    needs_snr: bool = True
    uses_level: bool = True
    allows_unknown_power = True  # unless it follows a map, a stronger transmitter then sounds just like a nearer one
    reach_m: float  # the longest range that it was made for
    quantities: tuple[int, ...] = (ANGLE,)  # that it takes one by one, the strongest first; its score is of the first
    is_line = False  # its elements lie in a line across the heading
    rise_m = 0.0  # of the transmitter above the array, which `forward` allows for and `in_plane` does not
    beamwidth_rad, front_to_back_db = math.tau, 0.0  # of its antenna
    knows_walls = False  # its score has shadows and reflected rays
    # A formula that leaves the size of the angle's error open has a layer of scores for each size that it allows.
    spreads_rad: np.ndarray | None = None
    layer_log_prior: np.ndarray = np.zeros(1)
    budget = Budget()

    def __init__(self) -> None:
        super().__init__()
        self.snr_range_db: tuple[float, float] | None = None  # of the readings that it was trained on
        self._warned_of_snr = False

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        """Scores [n, k] of candidates given in each receiver's own polar frame."""
        raise NotImplementedError

    def score(self, candidates: Tensor, reading: Measurement) -> Tensor:
        readings = self.readings_of([reading])
        dx, dy = (candidates[:, 0] - readings.x).float(), (candidates[:, 1] - readings.y).float()
        return self(*polar_of(dx, dy, readings.yaw), readings)[0]

    def check(self, reading: Measurement, candidates: Callable[[], Tensor]) -> None:
        self.require_usable(reading)
        if self.uses_level and reading.snr_db is not None:
            self.warn_outside_training(reading.snr_db, reading.snr_db)

    def unused(self, reading: Measurement, assumptions: Assumptions) -> str:
        if assumptions.tx_height is None and reading.elevation is not None and ELEVATION in self.quantities:
            return "an elevation says nothing without the transmitter's height, and is not used: set tx_height"
        if assumptions.tx_height is None and (reading.pitch or reading.roll) and is_tilted(reading.pitch, reading.roll):
            return "the receiver is tilted, so its angles depend on the transmitter's height: set tx_height"
        return ""

    def assuming(self, assumptions: Assumptions) -> Assumptions:
        if assumptions.power_std_db and not self.allows_unknown_power:
            raise ValueError(f"power_std_db must be 0 with the model '{self.kind}'; 'mapped' allows an unknown power")
        return assumptions._replace(power_std_db=assumptions.power_std_db * self.uses_level)

    def rays(self, readings: Sequence[Measurement], tx_xy: np.ndarray, tx_height: float | None) -> Bearings | None:
        rows = np.flatnonzero([own.aoa is not None and not self.is_noise(own) for own in readings])
        if not len(rows):
            return None
        readings = [readings[row] for row in rows.tolist()]
        lobes = (self.lobes(np.array([own.angle]), np.array([self.level_of(own)]), own.receiver) for own in readings)
        images, widths = map(np.concatenate, zip(*lobes, strict=True))
        dx, dy = (tx_xy - [(own.x, own.y) for own in readings]).T
        arrays = ArrayPoses(readings, None if self.knows_walls else tx_height, self.device, self.rise_m)
        heard = arrays.azimuth(column(dx, self.device), column(dy, self.device), self.is_line)
        levelling = wrap(np.arctan2(dy, dx) - [own.yaw for own in readings] - heard[:, 0].cpu().numpy())
        surveyed = [(high := self.learned(ANGLE, own, tx_height)) and high(tx_xy[None])[0][0] for own in readings]
        images = images[:, np.sort(np.unique(images, axis=1, return_index=True)[1])]
        images = images + (levelling - [own or 0.0 for own in surveyed])[:, None]
        return Bearings(rows, images, widths[:, 0] * (self.spreads_rad is None))

    def is_noise(self, reading: Measurement) -> bool:
        return False

    def tempering(self, way_m: np.ndarray, turn_rad: np.ndarray, repeats: np.ndarray) -> np.ndarray:
        """None: what readings share is in the table of errors."""
        return np.ones(len(way_m))

    def readings_of(self, readings: Sequence[Measurement]) -> Readings:
        poses, angles = [(own.x, own.y, own.yaw) for own in readings], [own.angle for own in readings]
        levels_db, names = [self.level_of(own) for own in readings], [own.receiver for own in readings]
        return Readings.of(poses, angles, levels_db, self.device, names)

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Bearings where the score may peak sharply, and the peaks' widths, both [n, lobes]."""
        raise NotImplementedError

    def spread_unit(self, receiver: str) -> float:
        """Of a formula: what `spreads_rad` is multiplied by, for this receiver."""
        return 1.0

    def learned(self, quantity: int, reading: Measurement, tx_height: float | None) -> Learned | None:
        """Of a formula: what a survey has shown of this reading's receiver, if it stands where it did then."""
        return None

    def merged_level_db(self, levels_db: Sequence[float]) -> float:
        """Of a formula: one level for the repeats of a place."""
        return statistics.median(levels_db)

    def in_frame(self, projection: Projection | None) -> "Scorer":
        """This model, for a log whose latitudes and longitudes were put on that plane."""
        return self

    def expect(self, range_m: np.ndarray, bearing: np.ndarray, spread_rad: float) -> Expectation:
        raise NotImplementedError

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Scorer":
        """`description` must give all that a model file holds for this, besides the weights."""
        raise NotImplementedError

    @property
    def name(self) -> str:
        return self.kind

    def in_plane(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        """As `forward`, at the array's own height. Tables are of this, since fusion allows for heights itself."""
        return self(range_m, bearing, readings)

    def score_tables(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        """[n, tables, bearings, ranges] for ranges [n, tables, 1, ranges] and bearings [n, tables, bearings, 1].

        A model may know a faster way.
        """
        range_m, bearing = torch.broadcast_tensors(range_m, bearing)
        chunks = (own.flatten(1).split(max(CANDIDATES_PER_CHUNK // len(own), 1), 1) for own in (range_m, bearing))
        scores = [self.in_plane(ranges, bearings, readings) for ranges, bearings in zip(*chunks, strict=True)]
        return torch.cat(scores, 1).view(bearing.shape)

    def level_of(self, reading: Measurement) -> float:
        return reading.snr_db if self.uses_level and reading.snr_db is not None else NO_LEVEL_DB

    def log_likelihood(
        self,
        candidates: ArrayLike,
        rx_pose: ArrayLike,
        aoa: ArrayLike,
        snr_db: ArrayLike | None = None,
        receiver: Sequence[str] | str | None = None,
    ) -> np.ndarray:
        """`score_batch` with NumPy in and out, in chunks and without gradients."""
        xy, pose = checked_positions(candidates, rx_pose)
        count, width = xy.shape[:2]
        angle, level = checked("aoa", aoa, (count,)), self._levels(snr_db, count)
        names = receiver_names(receiver, count)

        scores = np.empty((count, width))
        chunk = CANDIDATES_PER_CHUNK * (1 if self.device.type == "cpu" else 64)
        step = max(1, chunk // max(width, 1))
        with torch.inference_mode():
            for rows in (slice(start, start + step) for start in range(0, count, step)):
                readings = Readings.of(pose[rows], angle[rows], level[rows], self.device, names[rows])
                for columns in (slice(start, start + chunk) for start in range(0, width, chunk)):
                    polar = to_polar(xy[rows, columns], pose[rows], self.device)
                    scores[rows, columns] = self(*polar, readings).cpu().numpy()
        return scores

    def score_batch(
        self, candidates: Tensor, rx_pose: Tensor, aoa: Any = None, snr_db: Any = None, **extra: Any
    ) -> Tensor:
        readings, xy = self.batch_of(rx_pose, aoa, snr_db, extra.get("receiver")), self.tensor(candidates)
        checked("candidates", xy, (None, 2) if xy.ndim == 2 else (len(readings.x), None, 2))
        dx, dy = (xy[..., 0] - readings.x).float(), (xy[..., 1] - readings.y).float()
        return self(*polar_of(dx, dy, readings.yaw), readings)

    def batch_of(self, rx_pose: Any, aoa: Any, snr_db: Any, receiver: Sequence[str] | str | None = None) -> Readings:
        """From arrays, or from tensors, whose gradients are kept."""
        count = len(checked("rx_pose", rx_pose, (None, 3)))
        checked("aoa", aoa, (count,))
        level_db: Any = self._levels(on_host(snr_db), count)
        level_db = snr_db if isinstance(snr_db, Tensor) and (level_db != NO_LEVEL_DB).all() else level_db
        x, y, yaw = self.tensor(rx_pose).split(1, 1)
        angle, level = (self.tensor(own)[:, None] for own in (aoa, level_db))
        return Readings(x, y, wrap(yaw).float(), wrap(angle).float(), level.float(), receiver_names(receiver, count))

    def _levels(self, snr_db: Any, count: int) -> np.ndarray:
        """A model that can do without a level takes None or NaN for one that is absent."""
        if not self.uses_level:
            return np.full(count, NO_LEVEL_DB)
        given = np.asarray([None] * count if snr_db is None else snr_db)
        if given.dtype == object and None in given:
            self._require_snr(None)
        level = np.nan_to_num(checked("snr_db", given, (count,), allows_nan=not self.needs_snr), nan=NO_LEVEL_DB)
        if len(heard := level[level != NO_LEVEL_DB]):
            self.warn_outside_training(heard.min(), heard.max())
        return level

    def require_usable(self, reading: Measurement) -> None:
        """Refuses a reading that has nothing for this model."""
        if reading.aoa is None:
            raise ValueError(f"the model '{self.kind}' needs aoa, and the reading has none; 'generic' needs none")
        self._require_snr(reading.snr_db)

    def _require_snr(self, snr_db: object) -> None:
        if snr_db is None and self.needs_snr:
            raise ValueError(f"the model '{self.kind}' needs snr_db, and the reading has none; 'bearing' needs none")

    def warn_outside_training(self, lowest_db: float, highest_db: float) -> None:
        """Warns once."""
        low, high = self.snr_range_db or (-math.inf, math.inf)
        if not self._warned_of_snr and (lowest_db < low - SNR_MARGIN_DB or highest_db > high + SNR_MARGIN_DB):
            self._warned_of_snr, worst_db = True, lowest_db if lowest_db < low - SNR_MARGIN_DB else highest_db
            notify(
                f"an SNR of {worst_db:.1f} dB is outside the {low:.1f} to "
                f"{high:.1f} dB that the model '{self.kind}' was trained on"
            )


def checked_positions(candidates: ArrayLike, rx_pose: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Candidates [n, k, 2], which may be given as one grid [k, 2] for all readings; and poses [n, 3]."""
    xy = checked("candidates", candidates, (None, 2) if getattr(candidates, "ndim", 3) == 2 else (None, None, 2))
    pose = checked("rx_pose", rx_pose, (len(xy) if xy.ndim == 3 else None, 3))
    return np.broadcast_to(xy, (len(pose), *xy.shape[-2:])), pose


def receiver_names(receiver: Sequence[str] | str | None, count: int) -> list[str]:
    names = [receiver or ""] * count if isinstance(receiver, str | None) else [str(name) for name in receiver]
    if len(names) != count:
        raise ValueError(f"receiver must have {count} ids, one a reading, not {len(names)}")
    return names


def on_host(value: Any) -> Any:
    return value.detach().cpu() if isinstance(value, Tensor) else value


def checked(name: str, value: Any, shape: tuple[int | None, ...], allows_nan: bool = False) -> np.ndarray:
    try:
        array = np.asarray(on_host(value), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers") from None
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} must have shape [{wanted}], not {list(array.shape)}")
    numbers = array[~np.isnan(array)] if allows_nan else array
    if numbers.size and not -1e12 < numbers.min() <= numbers.max() < 1e12:
        raise ValueError(f"{name} must be finite, and below 1e12 in size")
    return array
