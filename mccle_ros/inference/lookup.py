"""Reads places' tables at squares of the map.

A square is read as the mean over the polar sector that covers it. Position error widens the sector: a Gaussian is a
mixture of boxes, so the mean is taken over a few nested sectors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from scipy.special import gammainc, gammaincinv
from torch import Tensor

from mccle_ros.angles import Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.hypotheses import Hypotheses
from mccle_ros.inference.polar import Rings

BOXES = 6
SMALL_ERROR = 0.3  # of a square's side; a smaller position error needs one box only
ELEMENTS_PER_CHUNK = 1 << 16

# A standard normal is uniform within ±χ₃. These are the mean χ₃² of equally likely slices of it.
_SLICES = gammaincinv(1.5, np.arange(BOXES + 1) / BOXES)
BOX_VARIANCES = 3 * BOXES * np.diff(gammainc(2.5, _SLICES))


@dataclass(frozen=True)
class Table:
    """A place's likelihood, relative to its mean and averaged over the heading error, as running sums.

    `sums[layer, a, r]` is its integral over the first `a` bearing bins and `r` rings. So its mean over a sector of
    any size costs the same few look-ups. Rings count alike: by area, a blur of the level would lean outwards.
    """

    pose: Pose
    position_var: float
    stamp: float
    rings: Rings
    edges: Tensor  # [bearings + 1], radians from the heading
    sums: Tensor  # [layers, bearings + 1, rings + 1]

    @cached_property
    def row(self) -> np.ndarray:
        """For `Evidence.columns`."""
        rings = self.rings
        return np.array(
            [*self.pose, self.position_var, 1.0, rings.inner_m, rings.step, rings.count, len(self.edges) - 1]
        )

    @cached_property
    def addresses(self) -> tuple[int, int]:
        return self.edges.data_ptr(), self.sums.data_ptr()


@dataclass(frozen=True)
class Evidence:
    """Tables, with all that a look-up needs to know of them."""

    tables: Sequence[Table]
    grid: Grid
    extra_var: np.ndarray  # position variance added to each table's own
    votes: np.ndarray  # the weight of each table's log-likelihood
    hypotheses: Hypotheses
    level_blur: float
    outlier_rate: float

    @cached_property
    def columns(self) -> np.ndarray:
        """A row for each table.

        Its x and y from the grid's corner, yaw, position variance, vote, inner radius, ring step, and its
        numbers of rings and of bearings.
        """
        columns = np.array([table.row for table in self.tables]).reshape(-1, 9)
        columns[:, :2] -= self.grid.origin
        columns[:, 3] += self.extra_var
        columns[:, 4] = self.votes
        return columns

    @property
    def xy(self) -> np.ndarray:
        return np.array([table.pose[:2] for table in self.tables])

    def part(self, which: slice) -> "Evidence":
        return replace(self, tables=self.tables[which], extra_var=self.extra_var[which], votes=self.votes[which])


class TorchLookup:
    """The tables stay on their device. Only the squares go there, and their scores come back."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        tables = evidence.tables
        self._device = tables[0].sums.device
        self._columns = self._tensor(evidence.columns.T)[..., None]  # each [tables, 1]
        widest = max(len(table.edges) for table in tables)
        self._edges = torch.stack(
            [torch.nn.functional.pad(t.edges, (0, widest - len(t.edges)), value=99) for t in tables]
        )
        self._sums = torch.cat([table.sums.reshape(-1) for table in tables])
        starts = np.cumsum([0] + [table.sums.numel() for table in tables[:-1]])[:, None]
        layer_sizes = np.array([table.sums[0].numel() for table in tables])[:, None]
        self._starts = self._tensor(starts + layer_sizes * evidence.hypotheses.layer)[:, None]
        self._scales = self._tensor(evidence.hypotheses.range_scale)

    @torch.inference_mode()
    def __call__(self, squares: np.ndarray) -> np.ndarray:
        """The log-likelihood [n, hypotheses] of squares [n, 3], as in raster.py."""
        chunk = ELEMENTS_PER_CHUNK * (1 if self._device.type == "cpu" else 64) // self._starts.numel()
        return (
            torch.cat(
                [
                    self._score(*part.T)
                    for part in self._tensor(squares * self._evidence.grid.resolution).split(max(chunk, 1))
                ]
            )
            .cpu()
            .numpy()
        )

    def _score(self, x: Tensor, y: Tensor, side: Tensor) -> Tensor:
        rx_x, rx_y, yaw, variance, votes = self._columns[:5]
        dx, dy = x - rx_x, y - rx_y
        range_m, bearing = torch.hypot(dx, dy).clamp(min=1e-9), torch.atan2(dy, dx) - yaw
        half_squared = (side / 2 * ((dx.abs() + dy.abs()) / range_m).clamp(min=1)) ** 2
        mean = self._sector_mean(range_m, bearing, (half_squared + 3 * variance).sqrt())
        if (blurred := variance > (SMALL_ERROR * side) ** 2).any():
            boxes = [self._sector_mean(range_m, bearing, (half_squared + v * variance).sqrt()) for v in BOX_VARIANCES]
            mean = torch.where(blurred[..., None], torch.stack(boxes).mean(0), mean)
        rate = self._evidence.outlier_rate
        return (votes[..., None] * torch.log(rate + (1 - rate) * mean.clamp(min=0))).sum(0)

    def _sector_mean(self, range_m: Tensor, bearing: Tensor, half_m: Tensor) -> Tensor:
        """[tables, n, hypotheses]. A sector is never smaller than one bin, which interpolates between bins."""
        inner, step, rings = (column[..., None] for column in self._columns[5:8])
        half_rad = half_m / torch.maximum(range_m**2 - half_m**2, (half_m / math.pi) ** 2).sqrt()
        half_rad = torch.maximum(half_rad, self._locate(bearing)[3] / 2)

        centre, half, least = (
            range_m[..., None],
            half_m[..., None],
            (step.clamp(min=self._evidence.level_blur) / 2).exp(),
        )
        near, far = (
            torch.minimum(centre - half, centre / least).clamp(min=1e-30),
            torch.maximum(centre + half, centre * least),
        )
        ring_near = (torch.log(near * self._scales / inner) / step).clamp(min=0).minimum(rings - 1)
        ring_far = (torch.log(far * self._scales / inner) / step).clamp(min=1).minimum(rings)

        def between_rings(row: Tensor) -> Tensor:
            start = self._starts + row[..., None] * (rings + 1)
            return self._along(start, ring_far, rings) - self._along(start, ring_near, rings)

        whole_turn = between_rings(self._columns[8])

        def up_to(angle: Tensor) -> Tensor:
            turns, row, share, _ = self._locate(angle)
            return turns[..., None] * whole_turn + torch.lerp(
                between_rings(row), between_rings(row + 1), share[..., None]
            )

        return (up_to(bearing + half_rad) - up_to(bearing - half_rad)) / (
            2 * half_rad[..., None] * (ring_far - ring_near)
        )

    def _locate(self, angle: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Whole turns, the bin, the share of it that lies below the angle, and its width."""
        turns = ((angle - self._edges[:, :1]) / math.tau).floor()
        angle = angle - math.tau * turns
        row = (torch.searchsorted(self._edges, angle, right=True) - 1).clamp(min=0).minimum(self._columns[8].long() - 1)
        below = self._edges.gather(1, row)
        width = self._edges.gather(1, row + 1) - below
        return turns, row, (angle - below) / width, width

    def _along(self, start: Tensor, ring: Tensor, rings: Tensor) -> Tensor:
        whole = ring.floor().minimum(rings - 1)
        index = (start + whole).long()
        return torch.lerp(self._sums[index], self._sums[index + 1], ring - whole)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, dtype=torch.float64, device=self._device)
