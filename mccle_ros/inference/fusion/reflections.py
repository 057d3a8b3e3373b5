"""One reading's update by a scorer that explains it with a map's walls.

A reflection is a ray from a mirror image of the receiver, so each explanation is a Kalman update of its own. A filter
that has several becomes several: the bank holds both the wall and what lies behind it, until another view decides.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import logsumexp

from mccle_ros.compute.threads import one_thread
from mccle_ros.inference.filters import upkeep
from mccle_ros.inference.filters.bank import (
    HEARD,
    OFFSET,
    OUTLIERS,
    PLACE,
    POSE_X,
    POSE_Y,
    POWER,
    UNDECIDED,
    WANDER,
    XY,
    Bank,
    X,
    Y,
    habits_of,
    normalised,
)
from mccle_ros.inference.filters.branches import Ways, branch, foresee
from mccle_ros.inference.filters.correction import MAX_OUTLIER_SHARE, MEMORY_READINGS, outlier_share
from mccle_ros.inference.filters.guesses import Sizes
from mccle_ros.inference.filters.terms import Setting
from mccle_ros.inference.fusion.ground import Ground
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.fusion.update import predicted
from mccle_ros.inference.likelihood.silence import is_silent, log_cap
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ANGLE
from mccle_ros.models.kinds.mapped import RAYS, Conditions, Explanations, Mapped, origin_of
from mccle_ros.models.scorer import Readings, to_polar
from mccle_ros.models.walls.legs import follow
from mccle_ros.radio.decibels import NEPERS_PER_DB

PROBES_ACROSS = 16
ON_RAY, MOST_HIT, LEAST_HIT_MASS = 0.2, 300, 1e-4  # which filters are worth a copy for each guess
SAME_RAY_RAD, SAME_RAY_SHARE = 0.02, 0.03
OPEN_SHARE = 0.7  # of the prior's highest weight under a filter: a cell with less may be partly wall
# Where a filter is looked at, in its deviations and the nearest first.
STEPS = np.append(0, np.outer([0.7, 1.5, 2.5], np.exp(0.25j * math.pi * np.array([0, 2, 4, 6, 1, 3, 5, 7]))))
NO_LEVEL_VAR = 1e8


class Heard(NamedTuple):
    """A scorer's explanations for each filter, which the last axis counts. The background is one more ray."""

    direction: np.ndarray  # [rays, n], complex: of the leg at the filter, over the path's length
    arrival: np.ndarray  # the same of the first leg
    handedness: np.ndarray  # -1 after an odd number of bounces; 0 for the background
    miss_rad: np.ndarray
    shift: np.ndarray  # [n], complex: from the filter's mean to where it was scored
    log_weight: np.ndarray  # [rays, Gaussians, n]
    angle_var: np.ndarray
    surplus_db: np.ndarray
    level_var: np.ndarray


class Outcome(NamedTuple):
    bank: Bank
    log_likelihood: float  # as the reading was foreseen, against an outlier's
    is_misfit: bool
    is_ray: bool  # and not mere noise


def updated(
    setup: Setup, bank: Bank, log_support: np.ndarray, sizes: Sizes, setting: Setting, reading: Measurement
) -> Outcome:
    assert isinstance(setup.model, Mapped)
    bank = predicted(setup.backend, bank, sizes, setting)[0]
    heard = _heard(setup.model, setup.prior, bank, sizes, setting, reading)
    log_mass = bank.log_weight + log_support
    ways = _ways(bank, heard, sizes, setting)
    heights = foresee(bank, ways)
    if len(hit := _hit(bank, log_mass, heights)):
        is_hit, log_prior = np.isin(np.arange(len(bank)), hit), setup.guesses.log_prior
        origin = np.concatenate([np.flatnonzero(~is_hit), np.tile(np.flatnonzero(is_hit), len(log_prior))])
        bank, heard = upkeep.decide(bank, is_hit, ANGLE, log_prior), Heard(*(own[..., origin] for own in heard))
        log_mass, ways = bank.log_weight + log_support[origin], _ways(bank, heard, sizes, setting)
        heights = foresee(bank, ways)

    total = heights.sum((0, 1))
    most = math.exp(log_cap(setup.model, reading, setting.weight)) * total.max()
    misfit, gain = heights[-1, -1] / total, setting.weight * np.log(np.minimum(total, most))
    mass, log_total = normalised(log_mass + gain)
    if setting.adapts:
        habits = habits_of(bank.habits, ANGLE)
        kept = 1 - (habits[HEARD] >= MEMORY_READINGS) / MEMORY_READINGS
        habits[OUTLIERS], habits[HEARD] = kept * habits[OUTLIERS] + misfit, kept * habits[HEARD] + 1
    bank = replace(bank, log_weight=bank.log_weight + gain - (bank.log_weight + gain).max())
    shares = _without_twins(heights.sum(1) / total, heard)
    after = branch(bank, ways, heights, shares, mass, setting.weight)
    is_ray = not is_silent(setup.model, reading)
    return Outcome(after, log_total - normalised(log_mass)[1], bool(mass @ misfit > 0.5), is_ray)


@torch.inference_mode()
@one_thread()
def _heard(model: Mapped, prior: Ground, bank: Bank, sizes: Sizes, setting: Setting, reading: Measurement) -> Heard:
    pose, plan, covariance = np.array([[reading.x, reading.y, reading.yaw]]), model.plan, bank.covariance
    readings = Readings.of(pose, [reading.angle], [model.level_of(reading)], model.device)
    rays = follow(model.scenario, plan, origin_of(plan, readings), readings)

    def conditions(*values: np.ndarray | float) -> Conditions:
        power_db, blur_m, blur_rad = (readings.aoa.new_tensor(np.reshape(own, (1, -1))) for own in values)
        return Conditions(plan, power_db, blur_m, blur_rad, rays)

    power_db, errors = setting.power_std / NEPERS_PER_DB, _angle_errors(bank, sizes, setting)
    # The ray is followed from the reported pose, so all of the pose's error may send it to another wall.
    blur_var = setting.position_std**2 + setting.position_noise_var + (covariance[X, X] + covariance[Y, Y]) / 4
    blur_rad = np.sqrt(sum(own**2 for own in errors.values()) + sizes.noise[bank.guess[ANGLE]])
    own = conditions(power_db * bank.mean[POWER], np.sqrt(blur_var), blur_rad)
    shift = onto_floor(prior, bank)
    scored_xy = bank.mean[XY].T + np.column_stack([shift.real, shift.imag])
    ways = model.explain(*to_polar(scored_xy[None], pose, model.device), readings, own)
    not_drowned = ways.log_not_drowned(readings.aoa.new_tensor(power_db**2 * covariance[POWER, POWER]))

    probes_xy, weights, spacing_m = _probes(prior)
    scores = model(*to_polar(probes_xy[None], pose, model.device), readings, conditions(0.0, spacing_m / 2, 0.0))
    return _on_host(ways, not_drowned, float(logsumexp(scores[0].cpu().numpy(), b=weights)), reading.yaw, shift)


def onto_floor(prior: Ground, bank: Bank) -> np.ndarray:
    """A filter whose middle is in a wall would count as hidden for ever, while only its part in the open is painted."""
    grid, std_m = prior.grid, np.sqrt((bank.covariance[X, X] + bank.covariance[Y, Y]) / 2)
    cells = (bank.mean[X] - grid.x_min + 1j * (bank.mean[Y] - grid.y_min) + STEPS[:, None] * std_m) / grid.resolution
    weights = prior.at(cells.real, cells.imag)
    return STEPS[(weights >= OPEN_SHARE * weights.max(0)).argmax(0)] * std_m


def _probes(prior: Ground) -> tuple[np.ndarray, np.ndarray, float]:
    """A lattice over which to take the score's mean, which is what an outlier scores."""
    grid, steps = prior.grid, (np.arange(PROBES_ACROSS) + 0.5) / PROBES_ACROSS
    xy = grid.origin + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * grid.size_m
    spacing_m = math.sqrt(grid.size_m.prod()) / PROBES_ACROSS
    weights = prior.mean_near(xy, np.full(len(xy), spacing_m / 2)) + 1e-9
    return xy, weights / weights.sum(), spacing_m


def _on_host(
    ways: Explanations, log_not_drowned: torch.Tensor, log_mean: float, yaw: float, shift: np.ndarray
) -> Heard:
    def host(tensor: torch.Tensor) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(tensor[0].cpu().numpy(), 0, -1), float)

    def with_background(of_rays: torch.Tensor, own: np.ndarray, outlier: float) -> np.ndarray:
        return np.concatenate([host(of_rays), np.pad(own, ((0, 1), (0, 0)), constant_values=outlier)[None]])

    weight, surplus_db, level_var = map(host, ways.background)
    log_weight = with_background(ways.log_weight, weight, 0.0) - log_mean
    log_weight[1:] += host(log_not_drowned)
    log_weight[-1, -1] = math.log(NO_LEVEL_VAR) / 2
    legs, path_m, blank = ways.legs, host(ways.path_m), np.zeros((1, log_weight.shape[-1]))
    direction = np.array([host(leg.cos) + 1j * host(leg.sin) for leg in legs]) / path_m
    arrival = np.exp(1j * (yaw + np.array([host(leg.arrival) for leg in legs]))) / path_m
    return Heard(
        np.vstack([direction, direction[:1] * np.exp(1j * host(ways.miss_rad)[:1])]),
        np.vstack([arrival, blank]),
        np.vstack([[1 - 2 * (host(leg.bounces) % 2) for leg in legs], blank]),
        np.vstack([host(ways.miss_rad), blank]),
        shift,
        log_weight,
        with_background(ways.angle_var, np.ones_like(weight), 1.0),
        with_background(ways.surplus_db, surplus_db, 0.0),
        with_background(ways.level_var, level_var, NO_LEVEL_VAR),
    )


def _angle_errors(bank: Bank, sizes: Sizes, setting: Setting) -> dict[int, np.ndarray]:
    """What each entry of the state adds to the angle."""
    guess = bank.guess[ANGLE]
    wander = np.sqrt(sizes.wander[guess]) + sizes.drift_rad_m[guess] * setting.driven_m
    return {OFFSET: np.sqrt(sizes.offset[guess]), WANDER: wander, PLACE: np.sqrt(sizes.place[guess])}


def _ways(bank: Bank, heard: Heard, sizes: Sizes, setting: Setting) -> Ways:
    """Linearised on each ray, where the reading will take the filter."""
    guess, is_ray = bank.guess[ANGLE], np.abs(heard.handedness)
    slope = np.zeros((2, len(bank.mean), *heard.miss_rad.shape))
    # As complex numbers: how the angle and the level change with the transmitter's position, and with the receiver's.
    by_position = np.array([1j * heard.handedness * heard.direction, -heard.direction / NEPERS_PER_DB])
    by_pose = np.array([-1j * heard.arrival, heard.arrival / NEPERS_PER_DB])
    slope[:, POSE_X], slope[:, POSE_Y] = setting.position_std * by_pose.real, setting.position_std * by_pose.imag
    for entry, size in _angle_errors(bank, sizes, setting).items():
        slope[0, entry] = size * is_ray
    slope[:, WANDER] -= sizes.drift_rad_m[guess] * (by_pose.real * setting.swing_x + by_pose.imag * setting.swing_y)
    # The scorer was told a position and the mean power, and none of the errors.
    error = np.einsum("asrn,sn->arn", slope, bank.mean) - (by_position.conj() * heard.shift).real
    slope[:, X], slope[:, Y], slope[1, POWER] = by_position.real, by_position.imag, setting.power_std / NEPERS_PER_DB

    habits, log_weight = habits_of(bank.habits, ANGLE), heard.log_weight.copy()
    rate = outlier_share(habits[OUTLIERS], habits[HEARD], setting.outlier_rate)
    rate = rate.clip(setting.outlier_rate, MAX_OUTLIER_SHARE)
    log_weight += np.log1p(-rate)
    log_weight[-1, -1] += np.log(rate / (1 - rate))
    noise_var = is_ray * sizes.noise[guess] + setting.position_noise_var * np.abs(heard.arrival) ** 2
    return Ways(
        slope,
        log_weight,
        (heard.miss_rad + error[0])[:, None],
        heard.surplus_db + error[1][:, None],
        heard.angle_var + noise_var[:, None],
        heard.level_var,
    )


def _hit(bank: Bank, log_mass: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The heaviest undecided filters that a ray explains."""
    total = heights.sum((0, 1))
    mass = normalised(log_mass + np.log(total))[0]
    is_on_ray = heights[:RAYS].sum((0, 1)) > ON_RAY * total
    hit = np.flatnonzero((bank.guess[ANGLE] == UNDECIDED) & is_on_ray & (mass > LEAST_HIT_MASS))
    return hit[np.argsort(-mass[hit], kind="stable")[:MOST_HIT]]


def _without_twins(shares: np.ndarray, heard: Heard) -> np.ndarray:
    """The two reflections are often one and the same. The likelier then stands for both."""
    is_twin = np.abs(heard.miss_rad[1] - heard.miss_rad[2]) < SAME_RAY_RAD
    is_twin &= np.abs(heard.direction[1] / heard.direction[2] - 1) < SAME_RAY_SHARE
    both, first = shares[1] + shares[2], shares[1] >= shares[2]
    shares[1:RAYS] = np.where(is_twin, [both * first, both * ~first], shares[1:RAYS])
    return shares
