"""From a model's table of errors, and the way from one reading to the next, to the terms of the error recursion."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.geometry.angles import turned
from mccle_ros.inference.cleaning import Odometer
from mccle_ros.inference.places import Drive
from mccle_ros.inference.recursion import Filters, Noise
from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import ErrorTable
from mccle_ros.models.residuals import ROOT_TAU, Candidates, Gradient, Residuals

PRIOR_READINGS = 16.0  # what a table's outlier rate is worth
ECHO_LASTS, ECHO_RAD = 0.9, 0.14  # the chance that one goes on at the same place; and how far its bearings differ
TREND_SHARE, OFFSET_LASTS = 0.5, 0.7  # if the transmitter moves. Of a trend, as an offset; and of the drive's size
AGREEING_SHARE = 0.7  # of an echo's bearings are near the one before
POSITION_NOISE_SHARE = 0.2  # of a declared position error's variance, if the rest of it lasts

# The state's entries that every table has. `cell` and `bend` are the first and second order of where the transmitter
# is on a candidate's own ground. All readings share that: taken as noise, it would make coarse candidates unlikely.
COMMON = "bias", "field", "pose_x", "pose_y", "cell_x", "cell_y", "bend_x", "bend_y"


@lru_cache(maxsize=64)
def entries_of(errors: ErrorTable) -> tuple[str, ...]:
    """The names of the state's entries."""
    table = errors.columns
    names = COMMON + ("trend_x", "trend_y") * bool(table["trend"].any())
    names += ("drift", "wheels") * bool(table["drift_rad_m"].any())
    return names + ("gain", "shadow") * errors.has_level + errors.constants


@dataclass(frozen=True, eq=False)
class Step:
    """A reading that is scored."""

    reading: Measurement
    pose: Measurement  # marks its place, and is the very same object for all steps from there
    odometer: Odometer


class Way(NamedTuple):
    """To each step from the one before it."""

    length_m: np.ndarray  # 0 within a place, and infinite from another receiver
    turn_rad: np.ndarray
    swing_rad: np.ndarray  # of the measured bearing, if there is one
    travel_m: np.ndarray  # of the transmitter, at its speed

    @staticmethod
    def along(steps: Sequence[Step], before: Iterable[Step], speed_m_s: float = 0.0) -> "Way":
        """`before` has the last step of some receivers. The others' ways are infinite at first."""
        latest, rows = {step.pose.receiver: step for step in before}, []
        for step in steps:
            last = latest.get(step.pose.receiver)
            here, there, now, then = step.pose, (last or step).pose, step.reading, (last or step).reading
            length_m = (math.hypot(here.x - there.x, here.y - there.y, here.z - there.z) + 1e-9) * (here is not there)
            swing_rad = now.yaw + (now.aoa or 0.0) - then.yaw - (then.aoa or 0.0)
            rows.append((length_m if last else math.inf, here.yaw - there.yaw, swing_rad, abs(now.stamp - then.stamp)))
            latest[step.pose.receiver] = step
        lengths_m, turns_rad, swings_rad, elapsed_s = np.array(rows).T
        return Way(lengths_m, np.abs(turned(turns_rad)), turned(swings_rad), speed_m_s * (elapsed_s + 1e-9))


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
        table, way_m, turn_rad = errors.columns, way.length_m[:, None], way.turn_rad[:, None]
        declared = [(step.reading.yaw_std, step.reading.position_std) for step in steps]
        yaw_std, position_std = np.array(declared).T[..., None]
        middle_m, drive_m = np.array([own.middle_m for own in drives]), np.array([[own.size_m] for own in drives])
        white_var, bias_var, field_var = (
            (table[name] * unit[:, None]) ** 2 + share * yaw_std**2
            for name, share in zip(("white", "bias", "correlated"), table["declared"].T, strict=True)
        )
        # An error that is new shows in the position itself. Expecting more would favour whatever lies far away.
        position_var = np.minimum(POSITION_NOISE_SHARE * position_std**2, way_m**2 / 4) * (errors.position_m > 0)
        pose = np.sqrt(position_std**2 - position_var), _decay(way_m, errors.position_m)
        field_m, is_same = table["length_m"] + table["length_share"] * drive_m, np.isfinite(way_m)
        across_m = way_m + way.travel_m[:, None] * (field_m > 0)  # an error with no length is the place's own
        field = np.sqrt(field_var), _decay(across_m, field_m) * _decay((turn_rad / table["turn_rad"]) ** 2, 1.0)

        # Each entry's size, and its correlation with the step before.
        trend, constants = (table["trend"] * unit[:, None] / drive_m, is_same), table["constants"][..., 1].T
        # Once the transmitter moves, an offset changes with its direction, and a trend is just a larger offset.
        travel_m = way.travel_m[:, None]
        bias_var += (TREND_SHARE * travel_m.any() * table["trend"] * unit[:, None]) ** 2
        bias = np.sqrt(bias_var), is_same * _decay(travel_m, OFFSET_LASTS * drive_m)
        terms = {"bias": bias, "field": field, "pose_x": pose, "pose_y": pose}
        terms |= {"trend_x": trend, "trend_y": trend}
        terms |= {"drift": (table["drift_rad_m"], is_same), "wheels": (table["wheel_scale"], is_same)}
        terms |= {"gain": (table["gain_db"], is_same), "shadow": (table["shadow_db"], pose[1])}
        terms |= {name: (size, 1.0) for name, size in zip(errors.constants, constants, strict=True)}
        size, correlation = np.ones((2, len(steps), len(errors.hypotheses), len(entries_of(errors))), np.float32)
        for index, name in enumerate(entries_of(errors)):
            if name in terms:
                size[..., index], correlation[..., index] = terms[name]

        _, mean, variance = np.array(errors.shape).T
        white = np.sqrt(white_var)[..., None] * mean, white_var[..., None] * variance + 1e-12
        if errors.has_level:
            white = white[0], np.stack(np.broadcast_arrays(white_var + 1e-12, table["fading_db"] ** 2), -1)
        # The rate is the mean of a beta distribution, given the outliers so far.
        gain = errors.learns_outliers / (PRIOR_READINGS + np.arange(heard, self.heard))
        prior = errors.outlier_rate * (PRIOR_READINGS * gain if errors.learns_outliers else gain + 1)
        # An echo lasts for some way, and its bearings agree with each other.
        lasting = ECHO_LASTS * _decay(way_m, errors.echo_share * drive_m)[:, 0] * (errors.echo_share > 0)
        agreement = ROOT_TAU / ECHO_RAD * np.exp(-0.5 * (way.swing_rad / ECHO_RAD) ** 2)
        in_echo = 1 + errors.echoes_agree * AGREEING_SHARE * (agreement - 1)
        rest = (own.astype(np.float32) for own in (*white, np.column_stack([prior, gain, lasting, in_echo, tempering])))
        self.noise = Noise._make([size, correlation, *rest, errors.outlier_std**2])

        others_var = np.exp(np.log(white_var + field_var * (1 - field[1] ** 2) + 1e-12) @ table["prior"])
        new_var, curved_m4 = position_var + pose[0] ** 2 * (1 - pose[1] ** 2), position_std**4 * (way_m > 0)
        of_position = *(own[:, 0] for own in (position_var, curved_m4, pose[1], new_var)), others_var
        off_m = np.array([complex(step.pose.x, step.pose.y) for step in steps]) - middle_m
        driven_m, moved_m, swing_m2 = np.array([step.odometer for step in steps], complex).T
        levers = off_m.real, off_m.imag, driven_m.real, moved_m.real, moved_m.imag, swing_m2.real, swing_m2.imag
        columns = torch.as_tensor(np.array([*of_position, *levers], np.float32)[..., None], device=device).unbind()
        self._position_noise = _PositionNoise(*columns[: len(of_position)])
        self._levers = _Levers(*columns[len(of_position) :])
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
        wiggles back out of the likelihood's normalisation, as total least squares does.
        """
        if not self._is_unsure:
            return residuals, 0.0
        gradient, own, steepness = residuals.gradient, self._position_noise, _squared(residuals.gradient)
        ratio = (steepness * own.new_var).div_(residuals.variance[:, 0] + own.others_var).clamp_(max=10)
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
