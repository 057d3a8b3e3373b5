"""Scores on a polar lattice, and the steps from them to a table of running sums."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mccle_ros.angles import wrap
from mccle_ros.inference.polar import BASE_STEP, TICK_RAD, TICKS, Rings, bin_edges, blurred_bearings

MAX_BEARINGS = 400
MAX_LOG_RATIO = 30.0
UNDERFLOW = -50.0  # lower scores would end as denormal numbers, which are slow


@dataclass(frozen=True)
class Scores:
    ticks: np.ndarray
    rings: Rings
    values: Tensor  # [..., layers, bearings, rings]

    def bearings_to_keep(self) -> np.ndarray:
        """All of them or, if there are too many, the likeliest."""
        if len(self.ticks) <= MAX_BEARINGS:
            return self.ticks
        worth = np.where(self.ticks % BASE_STEP == 0, np.inf, self.values.amax((0, 2)).cpu().numpy())
        return self.ticks[np.argsort(-worth, kind="stable")[: MAX_BEARINGS * 3 // 4]]

    def at_bearings(self, ticks: np.ndarray) -> Tensor:
        if np.array_equal(ticks, self.ticks):
            return self.values
        position = np.interp(ticks, np.append(self.ticks, TICKS), np.arange(len(self.ticks) + 1))
        below, share = position.astype(np.int64), self.values.new_tensor(position % 1)[:, None]
        return torch.lerp(self.values[:, below], self.values[:, (below + 1) % len(self.ticks)], share)

    def on_rings(self, rings: Rings) -> "Scores":
        """For rings that reach further: the outermost one's scores go on."""
        if rings == self.rings:
            return self
        return Scores(self.ticks, rings, self.values[..., np.minimum(np.arange(rings.count), self.rings.count - 1)])

    def ratio(self, radius_m: float) -> Tensor:
        """The likelihood over its mean within a radius. Overwrites the values."""
        likelihood = self.values.sub_(self.values.amax((-3, -2, -1), keepdim=True)).clamp_(min=UNDERFLOW).exp_()
        by_bearing = likelihood @ likelihood.new_tensor(self.rings.shares_within(radius_m))
        mean = (by_bearing @ likelihood.new_tensor(np.diff(bin_edges(self.ticks)) / math.tau)).mean(-1)
        return likelihood.div_(mean.clamp(min=math.exp(-MAX_LOG_RATIO))[..., None, None, None])

    def summed(self, yaw_std: float, radius_m: float) -> tuple[Tensor, Tensor]:
        """The edges and sums of a `Table`. Overwrites the values."""
        density, edges = self.ratio(radius_m), bin_edges(self.ticks)
        if yaw_std >= TICK_RAD:
            density, edges = self._blurred(density, edges, yaw_std)
        sums = density.new_zeros((len(density), len(edges), self.rings.count + 1), dtype=torch.float64)
        inner = sums[:, 1:, 1:].copy_(density)
        inner.mul_(sums.new_tensor(np.diff(edges))[:, None])
        return sums.new_tensor(edges), sums.cumsum_(2).cumsum_(1)

    def _blurred(self, density: Tensor, edges: np.ndarray, yaw_std: float) -> tuple[Tensor, np.ndarray]:
        widths, ticks = np.diff(edges), blurred_bearings(self.ticks, density.amax((0, 2)).cpu().numpy(), yaw_std)
        distance = wrap(
            density.new_tensor(ticks * TICK_RAD)[:, None] - density.new_tensor(edges[:-1] + widths / 2)
        ).abs_()
        scale, half = 1 / (math.sqrt(2) * min(yaw_std, 3.0)), density.new_tensor(widths / 2)
        images = distance[None] if yaw_std < 0.5 else torch.stack([distance, math.tau - distance, math.tau + distance])
        near, far = (torch.erfc(((images + side) * scale).clamp_(max=5)) for side in (-half, half))
        return (near - far).sum(0).div_(2) @ density, bin_edges(ticks)
