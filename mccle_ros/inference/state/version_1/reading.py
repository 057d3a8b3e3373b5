"""Reads one map of a version 1 state file, and gives its posterior as a sum of Gaussians.

Such a map is a quadtree that holds the folded past, times the tables of the recent places, for each hypothesis: a pair
of a power and a layer of the model. The constants here are part of what those files mean, and must not follow the
models.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.state.rows import Arrays, Header, checked
from mccle_ros.inference.state.version_1.quadtree import Tree, groups, on_grid
from mccle_ros.inference.state.version_1.tables import Place, read_place
from mccle_ros.inference.still import Still
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.scenario import NEPERS_PER_DB

# By kind of model: the share of its error that a reading's repeats have in common; the distance, as a share of the
# range, within which places share it too; and a place's vote.
SHARING = {"bearing": (0.8, 0.15, 1.0), "calibrated": (0.8, 0.15, 1.0), "multipath": (0.8, 0.1, 0.7)}
SHARING |= {"site": (0.8, 0.1, 1.0)}
SHARING_IN_FREE_SPACE = 1 / 32, 0.0, 1.0

TOLERANCE, ROUGH_TOLERANCE = 3e-4, 2e-2  # a square is split while its mass, times its contrast, is above this


class OldMap(NamedTuple):
    mixture: Mixture
    power: tuple[float, float]  # above the model's, in dB: the mean and the deviation
    readings: list[Measurement]  # one for each recent place, oldest first. The mixture already holds them.


def from_version_1(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a map and no errors. The map carries over, and the errors are learned from then on."""
    if not localizer.readings:
        return
    estimator, options, stamp = localizer.estimator, localizer.options, float(saved["clock"][0])
    old = read_version_1(model, saved, arrays, options.power_std_db, options.tx_speed, options.outlier_rate)
    if isinstance(estimator, Still):
        estimator.resume(old.readings)
        estimator.agree_with(old.mixture, old.power)
    else:
        estimator.start_from(old.mixture, old.power, stamp, old.readings)
    localizer.latest_stamp = stamp


def read_version_1(
    model: Scorer, saved: Header, arrays: Arrays, power_std_db: float, tx_speed: float, outlier_rate: float
) -> OldMap:
    """`saved` is the map's entry in the header. Damaged content raises ValueError, KeyError or TypeError."""
    grid = Grid.from_flat(saved["grid"])
    shared_error, shared_span, vote = SHARING.get(model.kind, SHARING_IN_FREE_SPACE)
    if model.kind == "calibrated":
        vote = model.description()["calibration"]["vote"]
    power_db, power_step_db, log_prior = _hypotheses(power_std_db * model.uses_level, model.layer_log_prior)
    range_scale = np.exp(-NEPERS_PER_DB * power_db)  # a stronger transmitter sounds nearer
    places = _read_places(model, grid, saved, arrays, shared_error, range_scale.max())
    tree = Tree(grid, arrays, log_prior)

    now_s, _ = saved["clock"]
    if places and not math.isfinite(now_s):
        raise ValueError("its clock is damaged")
    folded = "squares" in arrays
    factors = min(saved["readings"] if folded else len(places), 64)
    level_blur = power_step_db * NEPERS_PER_DB * max(0.8 * math.sqrt(factors), 1)
    votes = np.full(len(places), vote if folded or len(places) > 1 else 1.0)

    def score(squares: np.ndarray) -> np.ndarray:
        xy, side_m = grid.origin + squares[:, :2] * grid.resolution, squares[:, 2] * grid.resolution
        total = np.zeros((len(squares), len(log_prior)))
        for place, own_vote in zip(places, votes, strict=True):
            position_var = place.reading.position_std**2 + (tx_speed * (now_s - place.reading.stamp)) ** 2
            ratio = place.mean_ratio(xy, side_m, position_var, range_scale, level_blur).reshape(total.shape)
            total += own_vote * np.log(outlier_rate + (1 - outlier_rate) * ratio.clip(0))
        return total

    if shared_span and places:
        # Which places are near each other depends on their ranges, which a first, rough map tells.
        squares, _, mass = tree.refine(score, len(places), ROUGH_TOLERANCE)
        rx_xy = np.array([[place.reading.x, place.reading.y] for place in places])
        tx_xy = grid.origin + squares[:, :2] * grid.resolution
        mean_xy = mass @ tx_xy
        range_m = np.sqrt(((rx_xy - mean_xy) ** 2).sum(1) + mass @ ((tx_xy - mean_xy) ** 2).sum(1) + 1e-12)
        votes *= _share_votes(rx_xy, shared_span * range_m, shared_error, checked(arrays["spent_votes"], None, 3))

    squares, log_joint, mass = tree.refine(score, len(places), TOLERANCE)
    joint = np.exp(log_joint - log_joint.max()).reshape(len(squares), len(power_db), -1).sum(2)
    mixture, mean_db, variance_db2 = _gaussians(grid, squares, joint, groups(squares, mass), power_db)
    overall_db = float(mixture.weight @ mean_db)
    std_db = np.sqrt(variance_db2 + power_step_db**2 / 12)
    power = overall_db, float(mixture.weight @ (std_db**2 + (mean_db - overall_db) ** 2)) ** 0.5
    return OldMap(mixture, power, [place.reading for place in places])


def _hypotheses(power_std_db: float, layer_log_prior: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The powers, their step, and the log prior of each pair of a power and a layer."""
    either_side = min(max(math.ceil(3 * power_std_db), 4), max(15 // len(layer_log_prior), 4))
    deviations = np.linspace(-3, 3, 2 * either_side + 1) if power_std_db else np.zeros(1)
    log_prior = log_softmax(-0.5 * deviations**2)[:, None] + layer_log_prior
    return deviations * power_std_db, 3 * power_std_db / either_side, log_prior.ravel()


def _read_places(
    model: Scorer, grid: Grid, saved: Header, arrays: Arrays, shared_error: float, zoom: float
) -> list[Place]:
    left, right, bottom, top = grid.extent
    places, radius_m = [], max(model.reach_m, grid.diagonal_m)
    for index, entry in enumerate(saved["places"]):
        first = Measurement(*entry["first"])
        farthest_m = math.hypot(max(first.x - left, right - first.x), max(first.y - bottom, top - first.y))
        merged = None if entry["count"] == 1 else (arrays[f"ticks-{index}"], arrays[f"scores-{index}"])
        places.append(read_place(model, entry, merged, shared_error, radius_m, max(farthest_m, radius_m) * zoom))
    return places


def _share_votes(xy: np.ndarray, span_m: np.ndarray, shared: float, spent: np.ndarray) -> np.ndarray:
    """Each place's weight. `spent` has rows (x, y, vote) for the places that were folded into the past."""

    def correlation(others: np.ndarray) -> np.ndarray:
        return shared * np.exp(-np.hypot(xy[:, :1] - others[:, 0], xy[:, 1:] - others[:, 1]) / span_m[:, None])

    near = correlation(xy)
    votes = np.maximum(1 - correlation(spent) @ spent[:, 2], 1e-4) / (1 - shared + near.sum(1))
    return near @ votes / near.sum(1)


def _gaussians(
    grid: Grid, squares: np.ndarray, joint: np.ndarray, group: np.ndarray, power_db: np.ndarray
) -> tuple[Mixture, np.ndarray, np.ndarray]:
    """A Gaussian for each group, and its power's mean and variance. `joint` is [squares, powers]."""
    low, high = on_grid(grid, squares)
    joint = (joint + 1e-250) * (high - low).prod(1)[:, None]
    own, weight = joint.sum(1), np.bincount(group, joint.sum(1))

    def mean(values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(weight), *values.shape[1:]))
        np.add.at(total, group, (values.T * (own / weight[group])).T)
        return total

    centre = mean((low + high) / 2)
    offset = (low + high) / 2 - centre[group]
    scatter = mean(offset[:, :, None] * offset[:, None] + np.eye(2) * (high - low)[:, None] ** 2 / 12)
    powers = mean(joint / own[:, None])
    mean_db = powers @ power_db
    variance_db2 = (powers * (power_db - mean_db[:, None]) ** 2).sum(1)
    # Three times the scatter makes an evenly filled square's deviation half its side, so that neighbours blend.
    covariance = 3 * scatter * grid.resolution**2
    return Mixture(weight / weight.sum(), grid.origin + centre * grid.resolution, covariance), mean_db, variance_db2
