"""A fix's angles as rays on the ground, and how well they fit a position. Points are complex: x + iy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.attitude import is_tilted
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.recordings.log import Log

MAX_RAYS = 200
SAME_PLACE_SHARE = 0.01  # of the receivers' spread


@dataclass(frozen=True)
class Rays:
    log: Log  # the readings that they come from
    at: np.ndarray  # [n]
    directions: np.ndarray  # [n, images], rad counter-clockwise from +x; an ambiguous antenna has two images
    width_rad: np.ndarray  # [n], the error that the model or the log declares
    outlier_rate: float = 0.05

    @staticmethod
    def of(model: Model, log: Log, most: int = MAX_RAYS) -> "Rays | None":
        rows = np.flatnonzero(np.isfinite(log.rows["aoa"]))
        if not len(rows) or not isinstance(model, Scorer):
            return None
        log = log[rows[sampled(len(rows), most)]]
        lobes = [model.lobes(np.array([r.aoa]), np.array([model.level_of(r)]), r.receiver) for r in log.measurements()]
        images, widths = (np.concatenate(part) for part in zip(*lobes, strict=True))
        images = images[:, np.sort(np.unique(images, axis=1, return_index=True)[1])]
        width_rad = np.hypot(widths[:, 0] * (model.spreads_rad is None), log.rows["yaw_std"])
        return Rays(log, log.rows["x"] + 1j * log.rows["y"], wrap(log.rows["yaw"][:, None] + images), width_rad)

    def __len__(self) -> int:
        return len(self.at)

    @property
    def is_level(self) -> bool:
        """A tilted array's angles are not those on the ground."""
        return not any(map(is_tilted, self.log.rows["pitch"].tolist(), self.log.rows["roll"].tolist()))

    @cached_property
    def centre(self) -> complex:
        return complex(self.at.mean())

    @cached_property
    def scale_m(self) -> float:
        return max(float(np.sqrt(np.mean(np.abs(self.at - self.centre) ** 2))), 1e-6)

    @cached_property
    def weight(self) -> np.ndarray:
        """The readings of one place share their errors, so together they count as one."""
        near = np.abs(self.at[:, None] - self.at) <= SAME_PLACE_SHARE * self.scale_m
        return 1 / near.sum(1)

    def misses(self, point: complex) -> np.ndarray:
        """[n, images], in rad."""
        return np.abs(wrap(np.angle(point - self.at)[:, None] - self.directions))

    def crossing(self) -> complex:
        """Where the first images' lines pass closest."""
        normal = 1j * np.exp(1j * self.directions[:, 0])
        offset_m = ((self.at - self.centre) * normal.conj()).real
        x, y = np.linalg.lstsq(np.column_stack([normal.real, normal.imag]), offset_m, rcond=None)[0]
        return self.centre + complex(x, y)

    def scores(self, toward: np.ndarray, nearness: np.ndarray, spreads_rad: np.ndarray, cap: float) -> np.ndarray:
        """Log-likelihoods [points, spreads] over that of random angles, with the places counting as `cap` at most.

        A point lies `toward` a direction from the centre, at `scale_m` over its `nearness`: so 0 is infinitely far.
        """
        offsets = np.exp(1j * toward)[:, None] - nearness[:, None] * ((self.at - self.centre) / self.scale_m)
        apart = np.angle(offsets.astype(np.complex64))[..., None] - wrap(self.directions).astype(np.float32)
        squared = ((math.pi - np.abs(math.pi - np.abs(apart))) ** 2).min(-1)
        weight = (self.weight * min(1.0, cap / self.weight.sum())).astype(np.float32)
        columns = []
        for spread in spreads_rad.tolist():
            # Student's t with four degrees of freedom, as in the model `bearing`.
            base = 1 + squared / (4 * spread**2)
            peak = (1 - self.outlier_rate) * math.tau * 0.375 / spread / self.directions.shape[1]
            columns.append(np.log(peak / (base * base * np.sqrt(base)) + self.outlier_rate) @ weight)
        return np.column_stack(columns)


def sampled(count: int, most: int) -> np.ndarray:
    """Indices in order. They are drawn, since even steps may see only one of several receivers that take turns."""
    return np.arange(count) if count <= most else np.sort(np.random.default_rng(0).choice(count, most, replace=False))
