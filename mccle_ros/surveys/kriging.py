"""Kriging: a straight trend, plus a Gaussian process over the transmitter's position, plus noise at each point.

The linear algebra is torch's, since NumPy's threads cannot be held to one from here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from mccle_ros.models.radio_maps import MAX_SIDE, Lattice

BLOCK, MAX_BLOCKS = 100, 48  # the sizes are fitted on blocks of neighbouring points
SIZE_DOUBT = 1.5  # of their logs, about first guesses that come from the data
LEAST_NOISE_SHARE = 0.05  # of the variance
WILD = 2.5  # deviations from what the other points predict, at which a point is clipped
OWN_SCALE_POINTS = 10  # so many points say as much of a receiver's own spread as all other receivers do
CELLS_A_SPACING, FEWEST_CELLS, NODES_A_CHUNK = 4, 32, 2048


class Points(NamedTuple):
    """One receiver's merged readings of one quantity."""

    xy: np.ndarray
    trend: np.ndarray
    value: np.ndarray
    fold: np.ndarray

    def take(self, which: np.ndarray) -> "Points":
        return Points(*(column[which] for column in self))


@dataclass(frozen=True)
class Field:
    """What all receivers share. Each has its own offset and slope, which scatter about these."""

    length_m: float
    local_var: float
    noise_var: float
    offset: float
    offset_var: float
    slope: float
    slope_var: float


class Kriged(NamedTuple):
    offset: float
    slope: float
    table: np.ndarray  # as in `RadioMap`


def fit_field(
    receivers: Sequence[Points], usual_slope: float, slope_std: float, rng: np.random.Generator
) -> tuple[Field, list[Points]]:
    """The field, and the points with their wild values clipped."""
    field = _likeliest(receivers, usual_slope, slope_std, rng)
    tamed = [_tamed(points, field) for points in receivers]
    field = _likeliest(tamed, usual_slope, slope_std, rng)
    # A small survey shows neither the common offset nor the common slope well, which matters far from it.
    doubt = {"offset_var": field.offset_var + field.local_var / 4, "slope_var": field.slope_var + slope_std**2 / 9}
    return replace(field, **doubt), tamed


def _likeliest(receivers: Sequence[Points], usual_slope: float, slope_std: float, rng: np.random.Generator) -> Field:
    """Maximises the marginal likelihood of the readings, given their positions."""
    blocks = [block for points in receivers for block in _blocks(points)]
    blocks = [blocks[index] for index in rng.permutation(len(blocks))[:MAX_BLOCKS]]
    size = max(len(block.value) for block in blocks)

    def padded(arrays: list[np.ndarray]) -> Tensor:
        return torch.tensor(np.array([np.pad(own, [(0, size - len(own))] * own.ndim) for own in arrays]))

    distance_m = padded([_distances(block.xy, block.xy).numpy() for block in blocks])
    trend, value = padded([block.trend for block in blocks]), padded([block.value for block in blocks])
    real = padded([np.ones(len(block.value)) for block in blocks])
    rests = [block.value - usual_slope * block.trend for block in blocks]
    centre, unit = float(np.mean([rest.mean() for rest in rests])), math.sqrt(np.mean([rest.var() for rest in rests]))
    unit += 1e-4
    extent_m = float(np.linalg.norm(np.ptp(np.concatenate([points.xy for points in receivers]), axis=0))) + 1e-3
    guess = torch.tensor([extent_m / 8, unit * 0.7, unit * 0.7, unit / 2, slope_std / 3 + 1e-9])
    free = torch.zeros(7, dtype=torch.float64, requires_grad=True)

    def field() -> list[Tensor]:
        length_m, local, noise, offset, slope = guess * free[:5].clamp(-8, 8).exp()
        noise_var = noise**2 + LEAST_NOISE_SHARE * local**2
        common = centre + unit * free[5], usual_slope + slope_std * free[6]
        return [length_m, local**2, noise_var, common[0], offset**2, common[1], slope**2]

    optimizer = torch.optim.LBFGS([free], max_iter=25, tolerance_change=1e-6, line_search_fn="strong_wolfe")

    def objective() -> Tensor:
        optimizer.zero_grad()
        length_m, local_var, noise_var, offset, offset_var, slope, slope_var = field()
        shared = local_var * torch.exp(-distance_m / length_m) + offset_var + slope_var * _outer(trend)
        covariance = shared * _outer(real) + torch.diag_embed(noise_var * real + (1 - real))
        with torch.no_grad():  # the gradient by the covariance has a closed form, which is cheaper than torch's own
            factor = torch.linalg.cholesky(covariance)
            inverse = torch.cholesky_inverse(factor)
        error = (value - offset - slope * trend) * real
        weights = (inverse @ error.detach()[..., None])[..., 0]
        penalty = ((free[:5] / SIZE_DOUBT).square().sum() + free[6] ** 2) / 2
        stand_in = ((inverse - _outer(weights)) * covariance).sum() / 2 + (weights * error).sum()
        ((stand_in + penalty) / real.sum()).backward()
        loss = (weights * error).sum() / 2 + factor.diagonal(0, 1, 2).log().sum() + penalty
        return loss.detach() / real.sum()

    optimizer.step(objective)
    return Field(*(own.item() for own in field()))


def lattice_over(xy: np.ndarray) -> Lattice:
    """A few cells from one point to the next."""
    xy = np.unique(xy, axis=0)
    size_m, spacing_m = np.ptp(xy, axis=0), np.median(cKDTree(xy).query(xy, 2)[0][:, 1])
    cell_m = float(np.clip(spacing_m / CELLS_A_SPACING, size_m.max() / MAX_SIDE, size_m.max() / FEWEST_CELLS)) + 1e-6
    columns, rows = np.ceil(size_m / cell_m).clip(1, MAX_SIDE).astype(int).tolist()
    x_min, y_min = xy.min(0).tolist()
    return Lattice(x_min, y_min, cell_m, columns, rows)


def left_out_errors(points: Points, tamed: Points, field: Field) -> np.ndarray:
    """Each value less what the other points predict, in deviations."""
    error, std = _left_out(tamed, field)
    return (error + points.value - tamed.value) / std


def student_variance(errors: np.ndarray, freedom: float, usual: float | None = None) -> float:
    """The square of the scale of Student's t that fits the errors, drawn towards a usual one."""
    variance, pull = float(np.mean(errors**2)) + 1e-3, OWN_SCALE_POINTS * (usual is not None)
    for _ in range(20):
        total = ((freedom + 1) * errors**2 / (freedom + errors**2 / variance)).sum()
        variance = float(total + pull * (usual or 0)) / (len(errors) + pull) + 1e-3
    return variance


def krige(
    points: Points, field: Field, nodes: np.ndarray, node_trend: np.ndarray, folds: int, scale: float
) -> list[Kriged]:
    """A map without each fold's points, and last the map from all. `scale` multiplies the variance."""
    inverse, trend = _inverse(points, field), torch.tensor(points.trend)
    error = torch.tensor(points.value - field.offset - field.slope * points.trend)
    weights, left_out = inverse @ error, [torch.tensor(np.flatnonzero(points.fold == k)) for k in range(folds + 1)]
    # Leaving points out takes a term of low rank from the inverse, so one inverse serves all folds.
    inner = [torch.linalg.inv(inverse[out][:, out]) for out in left_out]
    all_weights = torch.stack(
        [weights - inverse[:, out] @ own @ weights[out] for out, own in zip(left_out, inner, strict=True)], 1
    )
    parts, flat_xy, flat_trend = [], nodes.reshape(-1, 2), torch.tensor(node_trend.ravel())
    for start in range(0, len(flat_xy), NODES_A_CHUNK):
        own_trend = flat_trend[start : start + NODES_A_CHUNK]
        local = _local(flat_xy[start : start + NODES_A_CHUNK], points.xy, field)
        cross = torch.addr(local + field.offset_var, own_trend, trend, alpha=field.slope_var)
        gain = cross @ inverse
        variance = field.local_var + field.noise_var + field.offset_var + field.slope_var * own_trend**2
        variance = variance - (gain * cross).sum(1)
        lost = [((gain[:, out] @ own) * gain[:, out]).sum(1) for out, own in zip(left_out, inner, strict=True)]
        variances = (variance + torch.stack(lost)).clamp(min=field.noise_var) * scale
        parts.append(torch.stack([(local @ all_weights).T, variances.log()], 1).float())
    tables = torch.cat(parts, -1).reshape(folds + 1, 2, *nodes.shape[:2]).numpy()
    offsets = field.offset + field.offset_var * all_weights.sum(0)
    slopes = field.slope + field.slope_var * trend @ all_weights
    return [Kriged(*own) for own in zip(offsets.tolist(), slopes.tolist(), tables, strict=True)]


def _tamed(points: Points, field: Field) -> Points:
    error, std = _left_out(points, field)
    return points._replace(value=points.value - error + error.clip(-WILD * std, WILD * std))


def _left_out(points: Points, field: Field) -> tuple[np.ndarray, np.ndarray]:
    inverse = _inverse(points, field)
    weights = inverse @ torch.tensor(points.value - field.offset - field.slope * points.trend)
    return (weights / inverse.diag()).numpy(), inverse.diag().rsqrt().numpy()


def _inverse(points: Points, field: Field) -> Tensor:
    covariance = _local(points.xy, points.xy, field) + field.offset_var
    covariance += field.slope_var * _outer(torch.tensor(points.trend))
    covariance.diagonal().add_(field.noise_var)
    return torch.cholesky_inverse(torch.linalg.cholesky(covariance))


def _local(first_xy: np.ndarray, second_xy: np.ndarray, field: Field) -> Tensor:
    return _distances(first_xy, second_xy).div_(-field.length_m).clamp_(min=-30).exp_().mul_(field.local_var)


def _distances(first_xy: np.ndarray, second_xy: np.ndarray) -> Tensor:
    return torch.cdist(torch.tensor(first_xy - second_xy[0]), torch.tensor(second_xy - second_xy[0]))


def _outer(rows: Tensor) -> Tensor:
    return rows[..., None] * rows[..., None, :]


def _blocks(points: Points) -> list[Points]:
    if len(points.value) <= BLOCK:
        return [points]
    order = np.argsort(points.xy[:, np.ptp(points.xy, axis=0).argmax()], kind="stable")
    return [block for half in np.array_split(order, 2) for block in _blocks(points.take(half))]
