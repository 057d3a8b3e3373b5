"""The places of a version 1 state file. A place is one receiver at one pose, with a polar table of its readings."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr
from torch.nn.functional import grid_sample

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.kinds.calibrated import Calibrated
from mccle_ros.models.scorer import Scorer

TICK_RAD = math.tau / (1 << 21)  # the unit of a saved table's bearings
INNERMOST = 1e-3  # of the model's reach
BEARINGS_ALL_ROUND = 128
FLANK = 2 * np.sinh(0.25 * np.arange(-32, 33))  # where a lobe is sampled, in its widths
# A Gaussian is close to an even mix of three boxes. These are their squared half-widths, in its variance.
BOX_VARIANCES = 0.87, 2.41, 5.72


@dataclass(frozen=True)
class Place:
    reading: Measurement  # at the mean pose and time; its errors include the scatter of the poses
    inner_m: float
    ring_step: float  # nepers of range
    edges_rad: np.ndarray  # [bearings + 1] from the heading, over one turn
    sums: np.ndarray  # [layers, bearings + 1, rings + 1]: running sums of the likelihood over its mean

    def mean_ratio(
        self, xy: np.ndarray, side_m: np.ndarray, position_var: float, range_scale: np.ndarray, level_blur: float
    ) -> np.ndarray:
        """[n, powers, layers]: the mean over the sector that covers each square, widened by the position's error."""
        dx, dy = xy[:, 0] - self.reading.x, xy[:, 1] - self.reading.y
        range_m, bearing = np.hypot(dx, dy).clip(1e-9), np.arctan2(dy, dx) - self.reading.yaw
        half_m2 = (side_m / 2 * ((np.abs(dx) + np.abs(dy)) / range_m).clip(1)) ** 2
        boxes = BOX_VARIANCES if position_var > (0.3 * side_m.min()) ** 2 else (3.0,)
        halves_m = [np.sqrt(half_m2 + box * position_var) for box in boxes]
        return np.mean([self._sector(range_m, bearing, half_m, range_scale, level_blur) for half_m in halves_m], 0)

    def _sector(
        self, range_m: np.ndarray, bearing: np.ndarray, half_m: np.ndarray, range_scale: np.ndarray, level_blur: float
    ) -> np.ndarray:
        # A sector is never smaller than one bin, which interpolates between bins.
        edges, rings = self.edges_rad, self.sums.shape[2] - 1
        bearing = (bearing - edges[0]) % math.tau + edges[0]
        half_rad = half_m / np.sqrt(np.maximum(range_m**2 - half_m**2, (half_m / math.pi) ** 2))
        half_rad = np.maximum(half_rad, np.diff(edges)[np.searchsorted(edges[1:-1], bearing)] / 2)
        least = math.exp(max(self.ring_step, level_blur) / 2)
        near_m = np.minimum(range_m - half_m, range_m / least).clip(1e-30)
        limits_m = near_m, np.maximum(range_m + half_m, range_m * least)
        near, far = ((np.log(r / self.inner_m)[:, None] + np.log(range_scale)) / self.ring_step for r in limits_m)
        near, far = near.clip(0, rings - 1), far.clip(1, rings)

        turns, ends_rad = np.divmod(np.stack([bearing - half_rad, bearing + half_rad]) - edges[0], math.tau)
        first, last = np.interp(ends_rad + edges[0], edges, np.linspace(0, 1, len(edges)))
        near_share, far_share = near / rings, far / rings
        total = self._between(last, near_share, far_share) - self._between(first, near_share, far_share)
        wraps = turns[1] > turns[0]
        if wraps.any():
            total[wraps] += self._between(np.ones(wraps.sum()), near_share[wraps], far_share[wraps])
        return total / (2 * half_rad[:, None] * (far - near))[..., None]

    def _between(self, row: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        """[n, powers, layers]: the sum up to a row and between two rings, each given as a share of the table."""
        where = 2 * np.stack(np.broadcast_arrays(np.concatenate([near, far], 1), row[:, None]), -1) - 1
        sums = grid_sample(torch.from_numpy(self.sums[None]), torch.from_numpy(where[None]), "bilinear", "border", True)
        to_near, to_far = np.split(sums[0].numpy().transpose(1, 2, 0), 2, 1)
        return to_far - to_near


def read_place(
    model: Scorer,
    entry: dict[str, Any],
    merged: tuple[np.ndarray, np.ndarray] | None,
    shared_error: float,
    radius_m: float,
    outer_m: float,
) -> Place:
    """`merged`: the saved ticks and scores of repeats. An outlier lies within `radius_m`, the grid within `outer_m`."""
    first, count = Measurement(*entry["first"]), entry["count"]
    if not isinstance(count, int) or count < 1:
        raise ValueError(f"a place has {count!r} readings")
    model.require_usable(first)
    later_s, dx, dy, turn_rad, position_square, yaw_square = (total / count for total in entry["totals"])
    reading = replace(
        first,
        stamp=first.stamp + later_s,
        x=first.x + dx,
        y=first.y + dy,
        yaw=wrap(first.yaw + turn_rad),
        position_std=math.sqrt(max(position_square - (dx * dx + dy * dy) / 2, 0.0)),
        yaw_std=math.sqrt(max(yaw_square - turn_rad * turn_rad, 0.0)),
    )
    if merged is None:
        bearings, inner_m, step, scores = _score_one(model, reading, outer_m)
    else:
        bearings, (inner_m, step, rings) = merged[0] * TICK_RAD, entry["rings"]
        # n readings that share part of their error are worth n / (1 + (n - 1) * shared) independent ones.
        scores = merged[1].astype(float) / (1 + (count - 1) * shared_error)
        fits = bearings.ndim == 1 and scores.shape == (len(model.layer_log_prior), len(bearings), rings)
        ordered = fits and scores.size and (np.diff(bearings, append=bearings[0] + math.tau) > 0).all()
        if not (ordered and np.isfinite(scores).all() and 0 < inner_m < radius_m and 0 < step * rings < 100):
            raise ValueError("a place's table is damaged")
        reading = replace(reading, aoa=_angle_heard(model, first, bearings[scores.max((0, 2)).argmax()]))

    around = np.concatenate([bearings[-1:] - math.tau, bearings, bearings[:1] + math.tau])
    edges_rad = (around[1:] + around[:-1]) / 2
    ring_edges_m = inner_m * np.exp(step * np.arange(scores.shape[2] + 1))
    ring_areas = np.diff(ring_edges_m**2) * (ring_edges_m[:-1] < radius_m)
    ratio = np.exp((scores - scores.max()).clip(-50))
    ratio /= max((ratio @ ring_areas @ np.diff(edges_rad)).mean() / (math.tau * ring_areas.sum()), math.exp(-30))
    if reading.yaw_std > TICK_RAD:
        apart_rad, blur_rad = edges_rad - bearings[:, None], min(reading.yaw_std, 3.0)
        below = sum(ndtr((apart_rad + turn) / blur_rad) for turn in (-math.tau, 0, math.tau))
        ratio = np.diff(below) @ ratio
    sums = np.pad((ratio * np.diff(edges_rad)[:, None]).cumsum(1).cumsum(2), ((0, 0), (1, 0), (1, 0)))
    return Place(reading, inner_m, step, edges_rad, sums)


def _ring_step(model: Scorer, level_db: float) -> float | None:
    """How finely that release sampled the score in range, in nepers. None if the score does not vary with range."""
    if isinstance(model, Bearing):
        return 0.15 if model.uses_level else None
    # Noise blurs a reading's range by one part in its amplitude.
    in_free_space = 0.06 if level_db < 16 else 0.03 if level_db < 24 else 0.015
    return {"multipath": 0.06, "site": 0.04}.get(model.kind, in_free_space)


def _score_one(model: Scorer, reading: Measurement, outer_m: float) -> tuple[np.ndarray, float, float, np.ndarray]:
    """Bearings, the inner radius, the ring step, and scores [layers, bearings, rings]."""
    aoa, level_db = np.array([reading.aoa]), np.array([model.level_of(reading)])
    inner_m = INNERMOST * model.reach_m
    span = math.log(outer_m / inner_m)
    step = _ring_step(model, level_db[0]) or span
    ranges_m = inner_m * np.exp(step * (np.arange(math.ceil(span / step)) + 0.5))

    parts = [np.arange(BEARINGS_ALL_ROUND) * math.tau / BEARINGS_ALL_ROUND]
    for peak_rad, width_rad in zip(*(lobes[0] for lobes in model.lobes(aoa, level_db, reading.receiver)), strict=True):
        parts.append(peak_rad + width_rad * FLANK[np.abs(width_rad * FLANK) < 0.2])
    bearings = np.unique(np.rint(np.concatenate(parts) / TICK_RAD) % round(math.tau / TICK_RAD)) * TICK_RAD

    range_m, bearing = (model.tensor(axis).float()[None] for axis in (ranges_m, wrap(bearings)))
    readings = model.readings_of([reading])
    if isinstance(model, Bearing):
        by_level = model.level_scores(range_m, readings) if isinstance(model, Calibrated) else 0.0
        scores = model.angle_scores(bearing, readings)[..., None] + by_level
    else:
        scores = model.score_tables(range_m[None, None], bearing[None, ..., None], readings)
    return bearings, inner_m, step, scores[0].cpu().numpy().astype(float)


def _angle_heard(model: Scorer, first: Measurement, peak_rad: float) -> float:
    """The angle that the receiver reports for this bearing: of its images, the one on the first reading's side."""
    level_db = np.full(3, model.level_of(first))
    offset_rad = wrap(first.aoa - model.lobes(np.array([first.aoa]), level_db[:1], first.receiver)[0][0, 0])
    images = wrap(np.array([peak_rad, math.pi - peak_rad, math.pi + peak_rad]) + offset_rad)
    possible = np.abs(wrap(model.lobes(images, level_db, first.receiver)[0] - peak_rad)).min(1) < 1e-3
    same_side = possible & (np.cos(images) * math.cos(first.angle) >= 0)
    return float(images[(same_side if same_side.any() else possible).argmax()])
