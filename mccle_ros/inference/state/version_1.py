"""Reads one map of a version 1 state file: a quadtree that holds the folded past, and the recent places beside it.

The past becomes a sum of Gaussians, and each place becomes readings, which today's estimator scores. Damaged content
raises ValueError, LookupError or TypeError.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.places import MAX_REPEATS
from mccle_ros.inference.state.rows import Arrays, Header, checked
from mccle_ros.measurement import Measurement
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.receiver import receive

TICK_RAD = math.tau / (1 << 21)  # the unit of a saved table's bearings


class Past(NamedTuple):
    mixture: Mixture
    power_db: float  # above the model's
    power_std_db: float


def read_version_1(
    model: Scorer, saved: Header, arrays: Arrays, power_std_db: float
) -> tuple[Past | None, list[Measurement]]:
    """The past, if any was folded, and the readings that it does not hold, oldest first."""
    readings = []
    for index, place in enumerate(saved["places"]):
        reading = _at_mean_pose(place)
        if place["count"] == 1:
            readings.append(reading)
        else:
            peak = _peak(arrays[f"ticks-{index}"], arrays[f"scores-{index}"], *place["rings"])
            readings += _heard_from(model, reading, *peak, min(place["count"], MAX_REPEATS), seed=index)
    past = _past(model, Grid.from_flat(saved["grid"]), arrays, power_std_db) if "squares" in arrays else None
    return past, sorted(readings, key=lambda reading: reading.stamp)


def _past(model: Scorer, grid: Grid, arrays: Arrays, power_std_db: float) -> Past:
    """A square is a row (x, y, side) in cells. It has a log-likelihood for each pair of a power and a model's layer."""
    squares = checked(arrays["squares"], -1, 3)
    log_likelihood = checked(arrays["past"], len(squares), -1).reshape(len(squares), -1, len(model.layer_log_prior))
    # The powers were evenly spaced, to three deviations on either side.
    powers = log_likelihood.shape[1]
    deviations, step = np.linspace(-3, 3, powers, retstep=True) if powers > 1 else (np.zeros(1), 0.0)
    likelihood = softmax(log_likelihood + model.layer_log_prior - deviations[:, None] ** 2 / 2).sum(2)

    # The tree overhangs the grid.
    low, high = ((squares[:, :2] + side * squares[:, 2:]).clip(0, grid.shape[::-1]) for side in (-0.5, 0.5))
    size_m = (high - low) * grid.resolution
    mass = likelihood * size_m.prod(1, keepdims=True)
    if size_m.min() < 0 or not mass.sum() > 0:
        raise ValueError("its squares are damaged")
    mass /= mass.sum()
    # With a deviation of half its side, a square blends with its neighbours.
    covariance = (size_m[:, None] / 2) ** 2 * np.eye(2)
    mixture = Mixture(mass.sum(1), grid.origin + (low + high) / 2 * grid.resolution, covariance)

    mean = mass.sum(0) @ deviations
    std = math.sqrt(mass.sum(0) @ (deviations - mean) ** 2 + step**2 / 12)
    return Past(mixture.heavy(), float(mean * power_std_db), std * power_std_db)


def _at_mean_pose(place: Header) -> Measurement:
    """A place's first reading, moved to the mean of its poses and times. Their scatter counts as the pose's error."""
    first, count = Measurement(*place["first"]), place["count"]
    if not isinstance(count, int) or count < 1:
        raise ValueError(f"a place has {count!r} readings")
    later_s, dx, dy, turn_rad, position_square, yaw_square = (total / count for total in place["totals"])
    return replace(
        first,
        stamp=first.stamp + later_s,
        x=first.x + dx,
        y=first.y + dy,
        yaw=wrap(first.yaw + turn_rad),
        position_std=math.sqrt(max(position_square - (dx * dx + dy * dy) / 2, 0.0)),
        yaw_std=math.sqrt(max(yaw_square - turn_rad * turn_rad, 0.0)),
    )


def _peak(ticks: np.ndarray, scores: np.ndarray, inner_m: float, ring_step: float, rings: int) -> tuple[float, float]:
    """The bearing and the range at which the joint scores of repeats peak. They are [layers, bearings, rings]."""
    table = checked(scores, -1, len(checked(ticks, -1)), rings).max(0)
    row = table.max(1).argmax()
    return wrap(ticks[row] * TICK_RAD), inner_m * math.exp(ring_step * (softmax(table[row]) @ np.arange(rings) + 0.5))


def _heard_from(
    model: Scorer, first: Measurement, bearing: float, range_m: float, count: int, seed: int
) -> list[Measurement]:
    """Readings that stand for a place's repeats, of which only the joint scores were saved."""
    if not isinstance(model, ScenarioScorer) or model.among_walls:
        return [replace(first, aoa=_angle_heard(model, first, bearing))]
    # A free-space network averages out its radio's noise, which one reading cannot show. So repeats are simulated.
    tx_xy = np.tile((range_m * math.cos(bearing), range_m * math.sin(bearing)), (count, 1))
    paths = FreeSpace(model.scenario).paths(tx_xy, np.zeros((count, 2)))
    heard = receive(model.scenario, paths, np.zeros(count), np.random.default_rng(seed))
    return [replace(first, aoa=float(aoa), snr_db=float(snr_db)) for aoa, snr_db in zip(*heard, strict=True)]


def _angle_heard(model: Scorer, first: Measurement, peak_rad: float) -> float:
    """The angle that the receiver reports for this bearing: of its images, the one on the first reading's side."""
    level_db = np.full(3, model.level_of(first))
    offset_rad = wrap(first.angle - model.lobes(np.array([first.angle]), level_db[:1], first.receiver)[0][0, 0])
    images = wrap(np.array([peak_rad, math.pi - peak_rad, math.pi + peak_rad]) + offset_rad)
    possible = np.abs(wrap(model.lobes(images, level_db, first.receiver)[0] - peak_rad)).min(1) < 1e-3
    same_side = possible & (np.cos(images) * math.cos(first.angle) >= 0)
    return float(images[(same_side if same_side.any() else possible).argmax()])
