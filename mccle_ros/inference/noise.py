"""From a model's table of errors, and the way from one reading to the next, to the terms of the error recursion."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.places import Drive
from mccle_ros.inference.recursion import Filters, Noise
from mccle_ros.inference.steps import Step, Way
from mccle_ros.models.errors import ErrorTable
from mccle_ros.models.residuals import ROOT_TAU, Candidates, Gradient, Residuals

PRIOR_READINGS = 16.0  # what a table's outlier rate is worth
ECHO_LASTS, ECHO_RAD = 0.9, 0.14  # the chance that one goes on at the same place; and how far its bearings differ
TREND_SHARE, OFFSET_LASTS = 0.5, 0.7  # if the transmitter moves. Of a trend, as an offset; and of the drive's size
AGREEING_SHARE = 0.7  # of an echo's bearings are near the one before
POSITION_NOISE_SHARE = 0.2  # of a declared position error's variance, if the rest of it lasts
MOST_WIGGLE = 10.0  # of the other errors' variance: beside a receiver, the gradient has no bound

# The state's entries that every table has. With u for the transmitter's offset within a candidate's square, `cell` is
# u, and `bend` stands for ux² - uy² and 2 ux uy, by which a prediction curves. All readings share u: taken as noise,
# it would make coarse candidates unlikely.
COMMON = "bias", "field", "pose_x", "pose_y", "cell_x", "cell_y", "bend_x", "bend_y"


@lru_cache(maxsize=64)
def entries_of(errors: ErrorTable) -> tuple[str, ...]:
    """The names of the state's entries."""
    table = errors.columns
    names = COMMON + ("trend_x", "trend_y") * bool(table["trend"].any())
    names += ("drift", "wheels") * bool(table["drift_rad_m"].any())
    return names + ("gain", "shadow") * errors.has_level + errors.constants


class _PositionNoise(NamedTuple):
    """What is new of the declared error of each step's position. Each is [n, 1]."""

    white_var: Tensor  # the part that does not last at all
    curved_m4: Tensor  # its whole variance squared, which acts through a prediction's curvature; 0 for a repeat
    correlation: Tensor  # of the rest, with the step before
    new_var: Tensor  # of both parts
    others_var: Tensor  # what is new of the measurement's other errors, under a typical hypothesis


class _Levers(NamedTuple):
    """What each step's trend and odometry act on. Each is [n, 1]."""

    off_x: Tensor  # from the drive's middle
    off_y: Tensor
    driven_m: Tensor  # these five are those of `Odometer`
    moved_x: Tensor
    moved_y: Tensor
    swing_x: Tensor
    swing_y: Tensor


class _Error(NamedTuple):
    """One that lasts. Both broadcast to [n, hypotheses]."""

    size: np.ndarray
    correlation: np.ndarray | float  # with the step before


class _Sizes(NamedTuple):
    """A table's errors together with the declared ones. Each broadcasts to [n, hypotheses]."""

    drive_m: np.ndarray
    white_var: np.ndarray
    bias_var: np.ndarray
    field: _Error
    trend: np.ndarray  # over the drive's size
    pose: _Error  # the part of the position's error that lasts,
    jitter_var: np.ndarray  # and the rest

    @staticmethod
    def of(
        errors: ErrorTable, way: Way, unit: np.ndarray, drive_m: np.ndarray, yaw_std: np.ndarray, xy_std: np.ndarray
    ) -> "_Sizes":
        table, way_m = errors.columns, way.length_m[:, None]
        white_var, bias_var, field_var = (
            (table[name] * unit) ** 2 + share * yaw_std**2
            for name, share in zip(("white", "bias", "correlated"), table["declared"].T, strict=True)
        )
        field_m = table["length_m"] + table["length_share"] * drive_m
        across_m = way_m + way.travel_m[:, None] * (field_m > 0)  # an error with no length is the place's own
        lasting = _decay(across_m, field_m) * _decay((way.turn_rad[:, None] / table["turn_rad"]) ** 2, 1.0)
        # Jitter of variance v makes steps of mean square 4v, so the step bounds it. Expecting more would favour
        # whatever lies far away.
        jitter_var = np.minimum(POSITION_NOISE_SHARE * xy_std**2, way_m**2 / 4) * (errors.position_m > 0)
        field = _Error(np.sqrt(field_var), lasting)
        pose = _Error(np.sqrt(xy_std**2 - jitter_var), _decay(way_m, errors.position_m))
        return _Sizes(drive_m, white_var, bias_var, field, table["trend"] * unit, pose, jitter_var)


def _entries(errors: ErrorTable, way: Way, sizes: _Sizes) -> np.ndarray:
    """[2, n, hypotheses, entries]: the size of each entry of the state, and its correlation with the step before."""
    table, is_same, travel_m = errors.columns, np.isfinite(way.length_m[:, None]), way.travel_m[:, None]
    # Once the transmitter moves, an offset changes with its direction, and a trend is just a larger offset.
    bias_var = sizes.bias_var + (TREND_SHARE * travel_m.any() * sizes.trend) ** 2
    trend = _Error(sizes.trend / sizes.drive_m, is_same)
    terms = {
        "bias": _Error(np.sqrt(bias_var), is_same * _decay(travel_m, OFFSET_LASTS * sizes.drive_m)),
        "field": sizes.field,
        "pose_x": sizes.pose,
        "pose_y": sizes.pose,
        "trend_x": trend,
        "trend_y": trend,
        "drift": _Error(table["drift_rad_m"], is_same),
        "wheels": _Error(table["wheel_scale"], is_same),
        "gain": _Error(table["gain_db"], is_same),
        "shadow": _Error(table["shadow_db"], sizes.pose.correlation),
    }
    terms |= {name: _Error(std, 1.0) for name, std in zip(errors.constants, table["constants"][..., 1].T, strict=True)}
    entries = np.ones((2, len(is_same), len(errors.hypotheses), len(entries_of(errors))), np.float32)
    for index, name in enumerate(entries_of(errors)):
        if name in terms:
            entries[0, ..., index], entries[1, ..., index] = terms[name]
    return entries


def _white_noise(errors: ErrorTable, white_var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each of its Gaussians. With a level, the angle's and the level's variance."""
    _, mean, variance = np.array(errors.shape).T
    means = np.sqrt(white_var)[..., None] * mean
    if errors.has_level:
        return means, np.stack(np.broadcast_arrays(white_var + 1e-12, errors.columns["fading_db"] ** 2), -1)
    return means, white_var[..., None] * variance + 1e-12


def _outlier_terms(
    errors: ErrorTable, way: Way, drive_m: np.ndarray, heard: np.ndarray, tempering: np.ndarray
) -> np.ndarray:
    """`Noise.by_reading`. The rate is the mean of a beta distribution, given the outliers of those `heard` before."""
    per_outlier = errors.learns_outliers / (PRIOR_READINGS + heard)
    base_rate = errors.outlier_rate * (1 - per_outlier * heard)
    # An echo lasts for some way, and its bearings agree with each other.
    lasting = ECHO_LASTS * _decay(way.length_m, errors.echo_share * drive_m[:, 0]) * (errors.echo_share > 0)
    agreement = ROOT_TAU / ECHO_RAD * np.exp(-0.5 * (way.bearing_change_rad / ECHO_RAD) ** 2)
    in_echo = 1 + errors.echoes_agree * AGREEING_SHARE * (agreement - 1)
    return np.column_stack([base_rate, per_outlier, lasting, in_echo, tempering])


def _position_terms(errors: ErrorTable, way: Way, sizes: _Sizes, position_std: np.ndarray) -> list[np.ndarray]:
    """Those of `_PositionNoise`."""
    field_var, pose_var = (own.size**2 * (1 - own.correlation**2) for own in (sizes.field, sizes.pose))  # what is new
    others_var = np.exp(np.log(sizes.white_var + field_var + 1e-12) @ errors.columns["prior"])
    curved_m4 = position_std**4 * (way.length_m[:, None] > 0)
    parts = sizes.jitter_var, curved_m4, sizes.pose.correlation, sizes.jitter_var + pose_var, others_var
    return list(map(np.ravel, parts))


def _levers(steps: Sequence[Step], drives: Sequence[Drive]) -> list[np.ndarray]:
    """Those of `_Levers`."""
    off_m = np.array([complex(step.pose.x, step.pose.y) for step in steps]) - [own.middle_m for own in drives]
    driven_m, moved_m, swing_m2 = np.array([step.odometer for step in steps], complex).T
    return [off_m.real, off_m.imag, driven_m.real, moved_m.real, moved_m.imag, swing_m2.real, swing_m2.imag]


class Terms:
    """What the recursion needs of some steps, apart from their residuals. `heard` readings have gone before them."""

    def __init__(
        self,
        errors: ErrorTable,
        steps: Sequence[Step],
        way: Way,
        unit: np.ndarray,
        drives: Sequence[Drive],
        tempering: np.ndarray,
        heard: int,
        device: torch.device,
    ) -> None:
        self.errors, self.steps, self.heard, self.start = errors, steps, heard + len(steps), _start(errors, device)
        declared = [(step.reading.yaw_std, step.reading.position_std) for step in steps]
        yaw_std, position_std = np.array(declared).T[..., None]
        sizes = _Sizes.of(errors, way, unit[:, None], np.array([[own.size_m] for own in drives]), yaw_std, position_std)
        by_reading = _outlier_terms(errors, way, sizes.drive_m, np.arange(heard, self.heard), tempering)
        parts = *_entries(errors, way, sizes), *_white_noise(errors, sizes.white_var), by_reading
        self.noise = Noise._make([*(np.asarray(own, np.float32) for own in parts), errors.outlier_std**2])

        of_position = _position_terms(errors, way, sizes, position_std)
        columns = np.array([*of_position, *_levers(steps, drives)], np.float32)
        on_device = torch.as_tensor(columns[..., None], device=device).unbind()
        self._position_noise = _PositionNoise(*on_device[: len(of_position)])
        self._levers = _Levers(*on_device[len(of_position) :])
        self._is_unsure = bool(errors.position_m and position_std.any())

    def slopes(self, residuals: Residuals, candidates: Candidates) -> Tensor:
        """[n, measurements, entries, k]: how far each entry of the state moves the prediction."""
        one, levers = residuals.weight.new_ones(1), self._levers
        own = self._by_position(residuals.gradient, candidates) | {"bias": one, "field": one}
        own |= {"trend_x": levers.off_x, "trend_y": levers.off_y}
        if "drift" in own:
            own["drift"] += levers.driven_m
        parts = [own]
        if residuals.level is not None:
            parts.append(self._by_position(residuals.level.gradient, candidates) | {"gain": one, "shadow": one})
        parts[-1] |= dict(zip(self.errors.constants, residuals.slopes, strict=True))
        zero = residuals.weight.new_zeros(1)
        rows = [part.get(name, zero) for part in parts for name in entries_of(self.errors)]
        return torch.stack(torch.broadcast_tensors(*rows), 1).unflatten(1, (len(parts), -1))

    def with_position_noise(self, residuals: Residuals) -> tuple[Residuals, Tensor | float]:
        """Adds the white part of the position's error. A term [k] for the log-likelihood comes with it.

        A true path is smooth, so the small wiggles of a reported one are mostly its error. Each candidate's residuals
        then wiggle just as much as it expects, and the farthest, which expects least, would win. The term takes the
        wiggles back out of the likelihood's normalisation, as total least squares does. With g for the gradient, it is
        ½ Σ correlation · log(1 + |g|² new_var / the other errors' variance).
        """
        if not self._is_unsure:
            return residuals, 0.0
        gradient, own, steepness = residuals.gradient, self._position_noise, _squared(residuals.gradient)
        ratio = (steepness * own.new_var).div_(residuals.variance[:, 0] + own.others_var).clamp_(max=MOST_WIGGLE)
        # From close by, a prediction is far from linear over the position's error.
        white_var = (gradient.out_x**2 + gradient.out_y**2).mul_(own.curved_m4).add_(own.white_var)
        variance = residuals.variance + (steepness * white_var)[:, None]
        if level := residuals.level:
            level = level._replace(variance=level.variance + (_squared(level.gradient) * white_var)[:, None])
        return residuals._replace(variance=variance, level=level), ratio.log1p_().mul_(own.correlation).sum(0) / 2

    def _by_position(self, gradient: Gradient, candidates: Candidates) -> dict[str, Tensor]:
        (x, y, out_x, out_y), std_m, shift_m = gradient, candidates.std_m, self.errors.shift_m
        cell_m = (std_m**2 + shift_m**2).sqrt() if shift_m else std_m
        cell_x, cell_y, out_x, out_y = x * cell_m, y * cell_m, out_x * std_m, out_y * std_m
        slopes = {"pose_x": x, "pose_y": y, "cell_x": cell_x, "cell_y": cell_y}
        slopes["bend_x"] = (cell_x * out_x).addcmul_(cell_y, out_y, value=-1)
        slopes["bend_y"] = (cell_x * out_y).addcmul_(cell_y, out_x)
        if "drift" in entries_of(self.errors):
            moved_x, moved_y, swing_x, swing_y = self._levers[3:]
            slopes |= {"drift": (x * swing_x).addcmul_(y, swing_y), "wheels": (x * moved_x).addcmul_(y, moved_y)}
        return slopes


@lru_cache(maxsize=64)
def _start(errors: ErrorTable, device: torch.device) -> Filters:
    """Before any reading, and alike for all candidates."""
    count, size = len(errors.hypotheses), len(entries_of(errors))
    mean, (constant, std) = np.zeros((count, size)), np.moveaxis(errors.columns["constants"], -1, 0)
    mean[:, size - len(errors.constants) :] = constant / np.where(std > 0, std, math.inf)
    parts = np.log(errors.columns["prior"]), np.zeros((count, 2)), mean, np.eye(size)[None].repeat(count, 0)
    return Filters(*(torch.as_tensor(np.asarray(part, np.float32)[..., None], device=device) for part in parts))


def _squared(gradient: Gradient) -> Tensor:
    return (gradient.x * gradient.x).addcmul_(gradient.y, gradient.y)


def _decay(way: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    """Exactly zero where it is tiny, since denormal numbers are slow."""
    lengths = way / (length + 1e-30)
    return np.exp(-lengths) * (lengths < 12)
