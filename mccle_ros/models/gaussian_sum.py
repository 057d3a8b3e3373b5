"""A network's likelihood for one reading, as a sum of Gaussians, which errors can act on.

The network scores a table of bearings b and of levels u = gain(b) - 20 log₁₀(range), which is taken apart as

    L(b, u) = Σ rays  A(b) Q(u)  +  background(b, u)

A and Q are small sums of Gaussians. Where the level has no error, the background stays a table. Otherwise it is, at
each bearing, a Gaussian in u plus a step: a reading of mere noise only says that the level was under a threshold.
In a form that `bends`, each Gaussian of Q has its own A, so a ray may widen or slant along its length.
The rays are found in the table itself, so a network may have lobes that its array's formula lacks.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import grid_sample, max_pool1d, pad

from mccle_ros.geometry.angles import turned
from mccle_ros.measurement import Measurement
from mccle_ros.models.line_of_sight import Predicted, column
from mccle_ros.models.residuals import ANY_ANGLE_VAR, ROOT_TAU, Censored, Level, Residuals
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.tensors import stack
from mccle_ros.radio.scenario import NEPERS_PER_DB

BEARINGS, SPAN_DB = 256, (-45.0, 40.0)  # the last about the level from the model's reach, straight ahead
BIN_RAD = math.tau / BEARINGS
RAYS, RAYS_A_BEARING = 4, 2  # the most that are fitted, and that count at once; others stay in the background
LEAST_RELIEF = 1.01
APART = 3  # bins to each side of a ray's peak that hold no higher one
READINGS_PER_BATCH, LOWEST = 8, 40.0  # the last in nats below the best score


class Form(NamedTuple):
    gain_db: Callable[[Any], Any]  # of the antenna, at a bearing
    ray_gaussians: int  # across a ray
    half_window: int  # bins to each side of it that are fitted
    moves_level: bool  # the level may be off
    levels: int  # in the table
    level_gaussians: int  # along a ray
    rounds: int  # of fitting those
    relief: float  # how many times higher than the ground beside it a ray is
    bends: bool  # each Gaussian along a ray has its own ones across it


class GaussianSum(NamedTuple):
    """In units of the likelihood's mean within the model's reach, which is what an outlier scores."""

    # [bearings, 5 · Gaussians + 5]. For the rays that matter most there and for the background: the Gaussians' weights,
    # bearings, their variances, levels and their variances. Then the step, and the antenna's gain with its slope.
    by_bearing: Tensor
    table: Tensor  # [1, bearings + 1, levels], or empty: the background


class _Axes(NamedTuple):
    bearing: Tensor
    level_db: Tensor
    gain_db: Tensor  # [bearings, 1], as is the next: less that straight ahead
    shear: Tensor
    shares: Tensor  # [bearings, levels]: of the disc within the model's reach
    zoom_rad: Tensor  # these four are about a ray's peak, and crowd towards it
    across_rad: Tensor
    along_db: Tensor
    areas: Tensor  # [across, along]


def gaussian_sums(
    model: Scorer, readings: Sequence[Measurement], form: Form, caps: Sequence[float]
) -> list[GaussianSum]:
    """`caps`: for each reading the highest likelihood that counts, as a share of its highest."""
    batches = (slice(first, first + READINGS_PER_BATCH) for first in range(0, len(readings), READINGS_PER_BATCH))
    fits = (_fitted(model, readings[rows], form, caps[rows]) for rows in batches)
    return [GaussianSum(*map(torch.clone, own)) for fit in fits for own in zip(*fit, strict=True)]


def residuals_of(fit: GaussianSum, angle: Predicted, level: Predicted) -> Residuals:
    """Of n readings' sums, stacked. The level is without the antenna's gain, and is 0 from the model's reach."""
    nearest = (angle.value / BIN_RAD).round_().add_(BEARINGS // 2).long() % BEARINGS
    rows = nearest + torch.arange(0, BEARINGS * len(nearest), BEARINGS, device=nearest.device)[:, None]
    found = fit.by_bearing.flatten(0, 1).index_select(0, rows.flatten())
    found = found.view(*rows.shape, -1).transpose(1, 2).contiguous()
    weight, peak_rad, angle_var, peak_db, level_var = found[:, :-5].unflatten(1, (5, -1)).unbind(1)
    height, threshold_db, step_var, shear, gain_db = found[:, -5:].unbind(1)
    miss_rad = turned(peak_rad - angle.value[:, None])
    own_db = (level.value + gain_db).addcmul_(shear, turned(angle.value - (nearest * BIN_RAD - math.pi)))
    floor = censored = None
    if fit.table.numel():
        where = stack((own_db - sum(SPAN_DB) / 2) * (2 / (SPAN_DB[1] - SPAN_DB[0])), angle.value / math.pi)
        floor = grid_sample(fit.table, where[:, None], padding_mode="border", align_corners=True)[:, 0, 0]
    else:
        censored = Censored(height, threshold_db - own_db.clamp(max=SPAN_DB[1]), step_var + level.variance)
    miss_db = peak_db - own_db[:, None]
    of_level = Level(miss_db, level_var + level.variance[:, None], shear, level.gradient, censored, floor)
    variance = angle_var + angle.variance[:, None]
    return Residuals(miss_rad, weight, variance, angle.gradient, (weight.new_ones(1),), of_level)


def _fitted(model: Scorer, readings: Sequence[Measurement], form: Form, caps: Sequence[float]) -> GaussianSum:
    own, count, half = model.readings_of(readings), len(readings), form.half_window
    axes = _axes(form.gain_db, half, form.levels, model.device)

    def gain_db(bearing: Tensor) -> Tensor:
        return form.gain_db(turned(bearing)) - float(form.gain_db(np.zeros(1))[0])

    def scores(bearing: Tensor, level_db: Tensor) -> Tensor:
        at_reach = torch.exp(NEPERS_PER_DB * gain_db(bearing))[..., None] * model.reach_m
        range_m = at_reach * torch.exp(-NEPERS_PER_DB * level_db)[:, :, None]
        return model.score_tables(range_m, turned(bearing)[..., None], own)

    bearing = column(_with_hints(model, readings), model.device)[..., 0]
    table = scores(bearing[:, None], axes.level_db[None, None])[:, 0]
    rows = torch.arange(count, device=model.device)[:, None]
    # A pose error that readings share can act only on rays, so then even a low one counts.
    relief = [LEAST_RELIEF if one.yaw_std or one.position_std else form.relief for one in readings]
    peak, is_ray = _peaks(table.amax(2), column(relief, model.device))
    peak_db = axes.level_db[table[rows, peak].argmax(2)][..., None]
    zoom = bearing.gather(1, peak)[..., None] + axes.zoom_rad
    peak_rad = zoom.gather(2, scores(zoom, peak_db)[..., 0].argmax(2, keepdim=True))
    across, along = peak_rad + axes.across_rad, peak_db + axes.along_db
    window = scores(across, along)

    top = torch.maximum(table.amax((1, 2)), window.amax((1, 2, 3)))[:, None] + column(np.log(caps), peak.device)
    table, window = (table - top[..., None]).clamp_(-LOWEST, 0), (window - top[..., None, None]).clamp_(-LOWEST, 0)
    # Under a ray, the background is what it is at the lower edge of the window.
    edge = torch.minimum(window[:, :, :1], window[:, :, -1:])
    excess = (window.exp() - edge.exp()).clamp_(min=0)
    apart = turned(across[..., None] - peak_rad[:, None, None, :, 0]).abs_().add_(~is_ray[:, None, None] * math.pi)
    excess *= ((apart.amin(-1) >= axes.across_rad.abs() - 1e-5) & is_ray[..., None])[..., None] * axes.areas
    bins = (peak[..., None] + torch.arange(-half, half + 1, device=peak.device)) % BEARINGS
    under = table[rows[..., None], bins[..., :: 2 * half]].amin(2, keepdim=True).add_(~is_ray[..., None, None] * LOWEST)
    under = under.expand(-1, -1, bins.shape[2], -1)
    where = bins.view(count, -1, 1).expand(-1, -1, form.levels)
    background = table.scatter_reduce_(1, where, under.flatten(1, 2), "amin").exp_()

    in_rays = (excess.sum(2) * _area_shares(along - gain_db(peak_rad))).sum((1, 2)) / math.tau
    mean = (in_rays + (background * axes.shares).sum((1, 2))).clamp_(min=1e-13)[:, None, None]
    rays, background = _rays(excess / mean[..., None], peak_rad, peak_db, axes, form), background / mean
    # At each bearing the rays that are likeliest count, if the heading may be off by a few bins.
    weight, middle_rad, variance = rays[:, :, :3, :1].unbind(2)
    if form.bends:
        weights, middles_rad, variances = rays[:, :, :3].unbind(2)
        weight = weights.sum(2, keepdim=True).add_(1e-30)
        middle_rad, variance = _moments(middles_rad, weights / weight)
        variance += (weights / weight * variances).sum(2, keepdim=True)
    variance = variance + column([one.yaw_std**2 + (2 * BIN_RAD) ** 2 for one in readings], peak.device)[..., None]
    chance = weight.log() - turned(middle_rad - axes.bearing) ** 2 / (2 * variance) - variance.log() / 2
    gaussians = rays[rows[..., None], chance.transpose(1, 2).topk(RAYS_A_BEARING).indices].transpose(2, 3).flatten(3)
    bump, step = _bump_and_step(background, axes)
    if form.moves_level:
        gaussians, background = torch.cat([gaussians, bump[..., None]], 3), background[:, :0]
    else:
        background = _blurred(background, np.array([one.yaw_std for one in readings]))
        background = torch.cat([background, background[:, :1]], 1)
    return GaussianSum(torch.cat([gaussians.flatten(2), step], 2), background[:, None])


def _with_hints(model: Scorer, readings: Sequence[Measurement]) -> np.ndarray:
    """[n, bearings]: even ones, of which those nearest to where the array's formula has a ray are moved onto it."""
    bearing = np.tile(np.arange(BEARINGS) * BIN_RAD - math.pi, (len(readings), 1))
    hints = turned(model.lobes(*np.transpose([(one.angle, model.level_of(one)) for one in readings]))[0])
    np.put_along_axis(bearing, (np.rint(hints / BIN_RAD).astype(int) + BEARINGS // 2) % BEARINGS, hints, 1)
    return bearing


def _peaks(ridge: Tensor, relief: Tensor) -> tuple[Tensor, Tensor]:
    """[n, rays]: the bins that stand out most from their window, and whether they do at all."""
    ridge = (ridge - ridge.amax(1, keepdim=True)).clamp_(min=-LOWEST).exp_()
    around = pad(ridge[:, None], (2 * APART, 2 * APART), "circular")
    sides = torch.minimum(around[:, 0, :BEARINGS], around[:, 0, -BEARINGS:])
    is_top = ridge >= max_pool1d(around[..., APART:-APART], 2 * APART + 1, 1)[:, 0]
    is_top &= ridge > around[:, 0, 2 * APART - 1 : -2 * APART - 1]  # of a flat top, the first
    height, peak = ((ridge - relief * sides) * is_top).topk(RAYS)
    return peak, height > 0


def _rays(excess: Tensor, peak_rad: Tensor, peak_db: Tensor, axes: _Axes, form: Form) -> Tensor:
    """[n, rays, 5, Gaussians] as in `GaussianSum`, from the masses [n, rays, across, along]."""
    by_level = excess.sum(2).add_(1e-25)
    mass = by_level.sum(2, keepdim=True)
    by_level = by_level / mass
    # The Gaussians start from equal parts of the mass in the level, and from a core and a tail in the bearing.
    part = form.level_gaussians * (by_level.cumsum(2) - by_level / 2)
    apart = (part[:, :, None] - torch.arange(0.5, form.level_gaussians, device=mass.device)[:, None]).abs_()
    fitted = _gaussians(axes.along_db, by_level, (1.3 - 1.6 * apart).clamp_(0.01, 1), 0.005, form.rounds)
    if form.bends:
        responsibility = _responsibility(axes.along_db, *(own[..., None] for own in fitted))
        by_bearing = (responsibility / responsibility.sum(2, keepdim=True)) @ excess.transpose(2, 3)
    else:
        by_bearing = excess.sum(3)[:, :, None]
    by_bearing /= by_bearing.add_(1e-25).sum(3, keepdim=True)
    mean_rad, angle_var = _moments(axes.across_rad, by_bearing)
    share = torch.ones_like(mean_rad)
    if form.ray_gaussians > 1:
        core = (1 + (axes.across_rad - mean_rad) ** 2 / angle_var) ** -2
        responsibility = torch.stack([core, 1.01 - core], 3)
        share, mean_rad, angle_var = _gaussians(axes.across_rad, by_bearing, responsibility, 1e-9, form.rounds)
    weight, mean_db, level_var = (own[:, :, None] for own in fitted)
    share, mean_rad, angle_var = (own.mT for own in (share, peak_rad[..., None] + mean_rad, angle_var))
    parts = mass[..., None] / math.tau * share * weight, mean_rad, angle_var, peak_db[..., None] + mean_db, level_var
    return torch.stack(torch.broadcast_tensors(*parts), 2).flatten(3)


def _moments(values: Tensor, mass: Tensor) -> tuple[Tensor, Tensor]:
    mean = (mass * values).sum(-1, keepdim=True)
    return mean, (mass * (values - mean) ** 2).sum(-1, keepdim=True).add_(1e-9)


def _gaussians(
    values: Tensor, mass: Tensor, responsibility: Tensor, least_var: float, rounds: int
) -> tuple[Tensor, ...]:
    """Their weights, means and variances, by expectation-maximisation from their first `responsibility`."""
    for left in reversed(range(rounds)):
        own = responsibility * (mass[..., None, :] / responsibility.sum(-2, keepdim=True))
        weight = own.sum(-1, keepdim=True).add_(1e-20)
        mean, variance = _moments(values, own / weight)
        variance += least_var
        if left:
            responsibility = _responsibility(values, weight, mean, variance)
    return weight[..., 0], mean[..., 0], variance[..., 0]


def _responsibility(values: Tensor, weight: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    return ((values - mean) ** 2 / variance).clamp_(max=LOWEST).mul_(-0.5).exp_() * (weight * variance.rsqrt()) + 1e-30


def _bump_and_step(background: Tensor, axes: _Axes) -> tuple[Tensor, Tensor]:
    """Each [n, bearings, 5], as in `GaussianSum`.

    The step is the part that only falls as the level rises, and the bump is a Gaussian for what that leaves.
    """
    step_db = (SPAN_DB[1] - SPAN_DB[0]) / (len(axes.level_db) - 1)
    height, above_db, falling = background[..., :1], axes.level_db - SPAN_DB[0], background.cummin(2).values
    threshold_db = (falling.sum(2, keepdim=True) / height - 0.5) * step_db
    step_var = (falling * above_db).sum(2, keepdim=True) / height * (2 * step_db) - threshold_db**2
    rest = (background - falling).add_(1e-20)
    mass = rest.sum(2, keepdim=True)
    mean_db, variance = _moments(axes.level_db, rest / mass)
    weight, variance = mass * (step_db * math.sqrt(ANY_ANGLE_VAR) / ROOT_TAU), variance.clamp_(min=step_db**2 / 4)
    bump = weight, axes.bearing[:, None], mass.new_full((1,), ANY_ANGLE_VAR), mean_db, variance
    step = height, threshold_db + SPAN_DB[0], step_var.clamp_(min=step_db**2 / 8), axes.shear, axes.gain_db
    return torch.cat(torch.broadcast_tensors(*bump), 2), torch.cat(torch.broadcast_tensors(*step), 2)


def _blurred(table: Tensor, heading_rad: np.ndarray) -> Tensor:
    if heading_rad.max() < BIN_RAD / 3:
        return table
    damping = np.exp(-0.5 * np.minimum(heading_rad[:, None] * np.arange(BEARINGS // 2 + 1), 9) ** 2)
    return torch.fft.irfft(torch.fft.rfft(table, dim=1) * column(damping, table.device), dim=1).clamp_(min=0)


def _area_shares(level_db: Tensor) -> Tensor:
    """Of the disc within the model's reach, for each dB."""
    return 2 * NEPERS_PER_DB * torch.exp(-2 * NEPERS_PER_DB * level_db.abs()) * (level_db > 0)


@lru_cache(maxsize=8)
def _axes(gain_db: Callable[[Any], Any], half_window: int, levels: int, device: torch.device) -> _Axes:
    bearing, level_db = np.arange(BEARINGS) * BIN_RAD - math.pi, np.linspace(*SPAN_DB, levels)
    gain = (gain_db(bearing) - gain_db(np.zeros(1)))[:, None]
    shares = _area_shares(torch.from_numpy(level_db - gain)).numpy() * (level_db[1] - level_db[0]) / BEARINGS
    across = half_window * BIN_RAD * np.sinh(np.linspace(-7, 7, 33)) / math.sinh(7)
    along, zoom = 1.8 * np.sinh(np.linspace(-4, 4, 2 * levels // 3)), np.linspace(-BIN_RAD, BIN_RAD, 65)
    areas = np.outer(np.gradient(across), np.gradient(along))
    parts = bearing, level_db, gain, np.gradient(gain, BIN_RAD, axis=0), shares, zoom, across, along, areas
    return _Axes(*(torch.as_tensor(np.float32(part), device=device) for part in parts))
