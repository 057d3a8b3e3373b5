"""A place is one receiver at one pose. Its readings share their errors, so they merge into one table."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from mccle_ros.angles import Pose, wrap
from mccle_ros.inference.backend import Backend
from mccle_ros.inference.lookup import Table
from mccle_ros.inference.polar import NO_BEARINGS, Rings
from mccle_ros.inference.scores import MAX_BEARINGS, Scores
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import NO_LEVEL_DB, Scorer

MAX_WAITING, CROWD = 2048, 32  # readings that are not scored yet
ENTRIES_PER_BATCH = 1 << 18


@dataclass(frozen=True)
class Scoring:
    """What all places of one localizer have in common."""

    model: Scorer
    backend: Backend
    outlier_rate: float
    radius_m: float  # an outlier may come from anywhere this near


class Place:
    """`outer_m` is how far its table must reach."""

    def __init__(self, first: Measurement, outer_m: float, scoring: Scoring) -> None:
        self.first, self.outer_m = first, outer_m
        self.count = 0
        # Of stamp, x, y and yaw, each from the first reading's; then of the position's and the heading's mean squares.
        self.totals = [0.0] * 6
        self._scoring = scoring
        self._merged: Scores | None = None  # the sum of the repeats' floored scores
        self._waiting: list[tuple[float, float | None]] = []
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
        self._table = None
        has_level = self._scoring.model.uses_level and reading.snr_db is not None
        self._waiting.append((reading.aoa, reading.snr_db if has_level else NO_LEVEL_DB))
        if len(self._waiting) >= MAX_WAITING:
            self.merged()

    def resume(self, count: int, totals: list[float], merged: Scores) -> None:
        """Go on from a saved place."""
        self.count, self.totals, self._merged = count, totals, merged

    def reach_out(self, outer_m: float) -> None:
        """Cover a grid that has grown."""
        if outer_m > self.outer_m:
            self.outer_m, self._table = outer_m, None

    @property
    def pose(self) -> Pose:
        _, dx, dy, turn, _, _ = (total / self.count for total in self.totals)
        return Pose(self.first.x + dx, self.first.y + dy, wrap(self.first.yaw + turn))

    @torch.inference_mode()
    def table(self) -> Table:
        if self._table is None:
            model = self._scoring.model
            if self.count == 1:
                aoa, snr_db = np.array(self._waiting).T
                rings = Rings.covering(model.reach_m, self.outer_m, model.ring_step(snr_db[0]))
                ticks = self._scoring.backend.bearings_for(*model.lobes(aoa, snr_db, self.first.receiver), NO_BEARINGS)
                scores = Scores(ticks, rings, self._score(ticks, rings, aoa, snr_db)[0])  # the look-up adds the floor
            else:
                # n readings that share part of their error are worth n / (1 + (n - 1) * shared) independent ones.
                scores = self.merged()
                scores = replace(scores, values=scores.values / (1 + (self.count - 1) * model.shared_error))
            # The scatter of the poses counts as pose error, since the readings are merged as if from their mean.
            later, dx, dy, turn, position_square, yaw_square = (total / self.count for total in self.totals)
            position_var = max(position_square - (dx * dx + dy * dy) / 2, 0.0)
            edges, sums = self._scoring.backend.summed(
                scores, math.sqrt(max(yaw_square - turn * turn, 0.0)), self._scoring.radius_m
            )
            self._table = Table(self.pose, position_var, self.first.stamp + later, scores.rings, edges, sums)
        return self._table

    @torch.inference_mode()
    def merged(self) -> Scores:
        """For a place with repeats. Each is floored first, so that one outlier cannot veto the rest."""
        model, rate = self._scoring.model, self._scoring.outlier_rate
        rings = Rings.covering(model.reach_m, self.outer_m, model.ring_step(None))
        merged = self._merged and self._merged.on_rings(rings)
        aoa, snr_db, repeats = self._distinct_waiting()
        step = max(1, ENTRIES_PER_BATCH // (MAX_BEARINGS * rings.count * len(model.layer_log_prior)))
        for batch in (slice(start, start + step) for start in range(0, len(aoa), step)):
            lobes = model.lobes(aoa[batch], snr_db[batch], self.first.receiver)
            ticks = self._scoring.backend.bearings_for(*lobes, merged.bearings_to_keep() if merged else NO_BEARINGS)
            scores = Scores(ticks, rings, self._score(ticks, rings, aoa[batch], snr_db[batch]))
            floored = scores.ratio(self._scoring.radius_m).add_(rate / (1 - rate)).log_()
            total = torch.tensordot(floored.new_tensor(repeats[batch]), floored, 1)
            if merged:
                total += merged.at_bearings(ticks)
            merged = Scores(ticks, rings, total.sub_(total.max()))
        assert merged is not None
        self._merged, self._waiting = merged, []
        return merged

    def _score(self, ticks: np.ndarray, rings: Rings, aoa: np.ndarray, snr_db: np.ndarray) -> Tensor:
        model, backend = self._scoring.model, self._scoring.backend
        return backend.score_lattice(model, ticks, rings, self.pose, self.first.receiver, aoa, snr_db)

    def _distinct_waiting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Angles, levels and how often each pair came. In a crowd, angles are rounded to well within their error."""
        aoa, snr_db = np.array(self._waiting).reshape(-1, 2).T
        if len(aoa) < CROWD:
            return aoa, snr_db, np.ones(len(aoa))
        quantum = self._scoring.model.lobes(aoa, snr_db, self.first.receiver)[1].min() / 4
        distinct, repeats = np.unique(np.rint(wrap(aoa) / quantum) + 1j * snr_db, return_counts=True)
        return distinct.real * quantum, distinct.imag, repeats
