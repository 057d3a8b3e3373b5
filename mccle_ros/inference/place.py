"""A place is one receiver at one pose. Its readings share their errors, so they merge into one table."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mccle_ros.angles import Pose, wrap
from mccle_ros.inference.polar import BASE_STEP, TICK_RAD, TICKS, Rings, bearings_for, bin_edges, lattice_step
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Readings, Scorer

MAX_WAITING, CROWD = 2048, 32  # readings that are not scored yet
MAX_BEARINGS = 400
ENTRIES_PER_BATCH = 1 << 18
MAX_LOG_RATIO = 30.0
UNDERFLOW = -60.0  # lower scores would turn into denormal numbers, which are slow


@dataclass(frozen=True)
class Table:
    """A place's likelihood, relative to its mean and averaged over the heading error, as running sums.

    `sums[layer, a, r]` is its integral over the first `a` bearing bins and `r` rings. So its mean over a sector of
    any size costs the same few look-ups.
    """

    pose: Pose
    position_var: float
    stamp: float
    rings: Rings
    edges: Tensor  # [bearings + 1], radians from the heading
    sums: Tensor  # [layers, bearings + 1, rings + 1]


@dataclass(frozen=True)
class Scoring:
    """What all places of one localizer have in common."""

    model: Scorer
    outlier_rate: float
    radius_m: float  # an outlier may come from anywhere this near


class Place:
    def __init__(self, first: Measurement, rings: Rings, scoring: Scoring) -> None:
        self.first = first
        self.rings = rings
        self.count = 0
        # Of stamp, x, y and yaw, each from the first reading's; then of the position's and the heading's mean squares.
        self.totals = [0.0] * 6
        self.ticks = np.zeros(0, np.int64)
        self.scores: Tensor | None = None  # [layers, bearings, rings]; for repeats, the sum of their floored scores
        self._scoring = scoring
        self._waiting: list[tuple[float, float]] = []
        self._table: Table | None = None

    def add(self, reading: Measurement) -> None:
        first, totals = self.first, self.totals
        dx, dy, turn = reading.x - first.x, reading.y - first.y, wrap(reading.yaw - first.yaw)
        totals[0] += reading.stamp - first.stamp
        totals[1] += dx
        totals[2] += dy
        totals[3] += turn
        totals[4] += (dx * dx + dy * dy) / 2 + reading.position_std**2
        totals[5] += turn * turn + reading.yaw_std**2
        self.count += 1
        self._wait(reading)

    def _wait(self, reading: Measurement) -> None:
        self._table = None
        self._waiting.append((reading.aoa, (reading.snr_db or 0.0) * self._scoring.model.needs_snr))
        if len(self._waiting) >= MAX_WAITING:
            self.score_waiting()

    def resume(self, count: int, totals: list[float], rings: Rings, ticks: np.ndarray, scores: np.ndarray) -> None:
        """Go on from a saved place."""
        self.count, self.totals, self.rings, self.ticks, self.scores = count, totals, rings, ticks, self._tensor(scores)

    @torch.inference_mode()
    def reach_out(self, rings: Rings) -> None:
        """Cover a grid that has grown. One reading is scored anew; merged ones go on as their outermost ring."""
        if rings.count <= self.rings.count:
            return
        self.score_waiting()
        assert self.scores is not None
        if self.count == 1:
            self.scores = None
            self._wait(self.first)
        else:
            self.scores = self.scores[..., torch.arange(rings.count).clamp(max=self.rings.count - 1)]
        self.rings, self._table = rings, None

    @property
    def pose(self) -> Pose:
        _, dx, dy, turn, _, _ = (total / self.count for total in self.totals)
        return Pose(self.first.x + dx, self.first.y + dy, wrap(self.first.yaw + turn))

    @torch.inference_mode()
    def table(self) -> Table:
        if self._table is None:
            self.score_waiting()
            # The scatter of the poses counts as pose error, since the readings are merged as if from their mean.
            later, dx, dy, turn, position_square, yaw_square = (total / self.count for total in self.totals)
            position_var = max(position_square - (dx * dx + dy * dy) / 2, 0.0)
            edges, density = self._averaged_over_heading(math.sqrt(max(yaw_square - turn * turn, 0.0)))
            sums = density.new_zeros((len(density), len(edges), self.rings.count + 1), dtype=torch.float64)
            areas = self._tensor(np.diff(edges)[:, None] * self.rings.areas, torch.float64)
            sums[:, 1:, 1:] = (density * areas).cumsum(2)
            on_device = self._tensor(edges, torch.float64)
            self._table = Table(
                self.pose, position_var, self.first.stamp + later, self.rings, on_device, sums.cumsum_(1)
            )
        return self._table

    @torch.inference_mode()
    def score_waiting(self) -> None:
        if not self._waiting:
            return
        if self.count - len(self._waiting) == 1 and self.scores is not None:
            self.scores = self._floored(self.scores)
        model = self._scoring.model
        aoa, snr_db, repeats = self._distinct_waiting()
        ranges, pose = self._tensor(self.rings.centres_m), self.pose
        step = max(1, ENTRIES_PER_BATCH // (MAX_BEARINGS * self.rings.count * len(model.layer_log_prior)))
        for batch in (slice(start, start + step) for start in range(0, len(aoa), step)):
            self._resolve(*model.lobes(aoa[batch], snr_db[batch], self.first.receiver))
            count = len(aoa[batch])
            readings = Readings.of(
                [pose] * count, aoa[batch], snr_db[batch], model.device, [self.first.receiver] * count
            )
            scores = model.score_table(ranges, self._tensor(wrap(self.ticks * TICK_RAD)), readings)
            if self.count == 1:
                self.scores = scores[0]  # the look-up adds the floor
            else:
                added = torch.tensordot(self._tensor(repeats[batch]), self._floored(scores), 1)
                self.scores = added if self.scores is None else self.scores + added
        if self.count > 1 and self.scores is not None:
            self.scores = self.scores - self.scores.max()
        self._waiting.clear()

    def _distinct_waiting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Angles, levels and how often each pair came. In a crowd, angles are rounded to well within their error."""
        waiting = np.array(self._waiting)
        if len(waiting) < CROWD:
            return waiting[:, 0], waiting[:, 1], np.ones(len(waiting))
        quantum = self._scoring.model.lobes(waiting[:, 0], waiting[:, 1], self.first.receiver)[1].min() / 4
        distinct, repeats = np.unique(np.rint(wrap(waiting[:, 0]) / quantum) + 1j * waiting[:, 1], return_counts=True)
        return distinct.real * quantum, distinct.imag, repeats

    def _resolve(self, peaks_rad: np.ndarray, widths_rad: np.ndarray) -> None:
        """Add the bearings that these peaks need, first dropping the least likely if there are too many."""
        if self.scores is None:
            self.ticks = bearings_for(peaks_rad, widths_rad)
            return
        kept = self.ticks
        if len(kept) > MAX_BEARINGS:
            worth = np.where(kept % BASE_STEP == 0, np.inf, self.scores.amax((0, 2)).cpu().numpy())
            kept = kept[np.argsort(-worth, kind="stable")[: MAX_BEARINGS * 3 // 4]]
        ticks = bearings_for(peaks_rad, widths_rad, kept)
        if not np.array_equal(ticks, self.ticks):
            position = np.interp(ticks, np.append(self.ticks, TICKS), np.arange(len(self.ticks) + 1))
            below = self._tensor(position, torch.int64)
            share = self._tensor(position % 1)[:, None]
            self.scores = torch.lerp(self.scores[:, below], self.scores[:, (below + 1) % len(self.ticks)], share)
            self.ticks = ticks

    def _ratio(self, scores: Tensor) -> Tensor:
        """The likelihood over its mean within the outliers' radius, for scores [..., layers, bearings, rings]."""
        likelihood = (scores - scores.amax((-3, -2, -1), keepdim=True)).clamp_(min=UNDERFLOW).exp_()
        areas = self.rings.areas * (self.rings.edges_m[:-1] < self._scoring.radius_m)
        by_bearing = likelihood @ self._tensor(areas / areas.sum())
        mean = (by_bearing @ self._tensor(np.diff(bin_edges(self.ticks)) / math.tau)).mean(-1)
        return likelihood.div_(mean.clamp(min=math.exp(-MAX_LOG_RATIO))[..., None, None, None])

    def _floored(self, scores: Tensor) -> Tensor:
        rate = self._scoring.outlier_rate
        return self._ratio(scores).add_(rate / (1 - rate)).log_()

    def _averaged_over_heading(self, yaw_std: float) -> tuple[np.ndarray, Tensor]:
        """Bin edges and the likelihood ratio in those bins."""
        assert self.scores is not None
        # n readings that share part of their error are worth n / (1 + (n - 1) * shared) independent ones.
        worth = 1 / (1 + (self.count - 1) * self._scoring.model.shared_error)
        density, edges = self._ratio(self.scores * worth if self.count > 1 else self.scores), bin_edges(self.ticks)
        if yaw_std < TICK_RAD:
            return edges, density

        # Blurred, a ray needs fewer bearings near its peak and more on its flanks.
        widths = np.diff(edges)
        step = int(lattice_step(yaw_std))
        mass = (density.sum(0) @ self._tensor(self.rings.areas)).cpu().numpy() * widths
        rays = np.unique(self.ticks[(widths < yaw_std) & (mass > 1e-5 * mass.max())] // step) * step
        flanks = (rays[:, None] + step * np.arange(-12, 13)).ravel()
        ticks = np.unique(np.concatenate([self.ticks // step * step, flanks % TICKS]))

        middle = self._tensor(edges[:-1] + widths / 2)
        distance = wrap(self._tensor(ticks * TICK_RAD)[:, None] - middle).abs_()
        scale = 1 / (math.sqrt(2) * min(yaw_std, 3.0))
        half = self._tensor(widths / 2)
        images = [distance] if yaw_std < 0.5 else [distance, math.tau - distance, math.tau + distance]
        blur = sum(
            torch.erfc(((image - half) * scale).clamp_(max=6)) - torch.erfc(((image + half) * scale).clamp_(max=6))
            for image in images
        )
        return bin_edges(ticks), torch.as_tensor(blur / 2) @ density.clamp_(min=1e-12)

    def _tensor(self, array: np.ndarray, dtype: torch.dtype = torch.float32) -> Tensor:
        return torch.as_tensor(array, dtype=dtype, device=self._scoring.model.device)
