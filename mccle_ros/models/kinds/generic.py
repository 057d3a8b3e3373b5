"""A model for any radio, with no training. It uses whichever of angle, level, range and elevation a reading has.

The angle is that of `bearing`. The level falls with the logarithm of the range, with the antenna's pattern and with
each wall of the map. The localizer infers the power, the path-loss exponent and every error. So one level or range says
little alone, and `log_likelihood`, which scores one reading, scores its angle. A drive of levels or of ranges is scored
by a network, all places at once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mccle_ros.measurement import Measurement
from mccle_ros.models.drives.levels import WALL_DB
from mccle_ros.models.drives.network import FEWEST_PLACES
from mccle_ros.models.drives.ranges import ANTENNA_SHIFT_M, RISE_STD_M, UNKNOWN_RISE_M
from mccle_ros.models.drives.weights import shipped_drive_weights
from mccle_ros.models.errors import POSITION_M, STUDENT, Component, ErrorTable, NoiseHypothesis
from mccle_ros.models.formulas import LEVEL_SPAN_DB, Formula, measured, rows_with, weights
from mccle_ros.models.kinds.bearing import OUTLIER_RATE, Bearing
from mccle_ros.models.line_of_sight import LineOfSight, column
from mccle_ros.models.model import Budget
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.models.quantities import ANGLE, ELEVATION, LEVEL, RANGE
from mccle_ros.models.residuals import ROOT_TAU, Assumptions, Channel, Residuals, Score
from mccle_ros.models.wall_counts import WallCounts

# The tables were chosen, on simulated drives and with the recordings of docs/results.md in view.
# A level's: in dB, with the usual path-loss exponent, which is low in a room. The last two are for drop-outs.
LEVELS = (
    (NoiseHypothesis(0.15, white=2.0, bias=1.1, correlated=2.0, length_m=10), 1.8),
    (NoiseHypothesis(0.3, white=4.5, bias=1.8, correlated=1.5, length_m=3), 1.6),
    (NoiseHypothesis(0.25, white=1.5, bias=2.4, correlated=6.0, length_m=10), 2.7),
    (NoiseHypothesis(0.17, white=3.5, bias=3.0, correlated=7.0, length_m=60), 2.0),
    (NoiseHypothesis(0.1, white=4.5, bias=6.4, correlated=16.0, length_m=80), 2.0),
    (NoiseHypothesis(0.03, white=14.0, bias=8.2, correlated=16.0, length_m=80), 2.0),
    (NoiseHypothesis(0.01, white=4.5, bias=6.4, correlated=16.0, length_m=15), 2.0),
)
FADES = Component(0.84, 0.1, 0.8), Component(0.13, -0.8, 2.5), Component(0.03, -3.0, 9.0)  # deep, as a peak is not
LEVEL_OUTLIER_RATE = 0.02  # lower than an angle's, since the fades already hold most wild levels
LEVEL_AT_10M_DB, EXPONENT_STD = (-50.0, 60.0), 0.6  # the first is so unsure that any unit of level will do
DROP_OUT_SHARE = 0.05  # of the drive's size: how far the signal stays away
TRACKED_LEVEL_TEMPERING = 0.5  # a bearer's body shades many receivers at once, so their levels are worth less
NULL_DB = -18.0, 18.0  # most antennas send little straight up
ANTENNA_OFFSET_RAD = 0.07  # by which a directional antenna may point beside its heading
NEAR_FIELD_M, USUAL_EXPONENT = 0.5, 2.2

# A range's are fitted by `mccle train --model generic`, and are in the model's file.
RANGE_CONSTANTS = "range_excess", "range_offset_m", "height_error", "wall_m"
FEELS_WALLS_M = 0.5  # with larger errors, counting walls only fits the noise to the map's partitions
# A transmitter that moves cannot show the one-sided errors of that table, which would only bias its track. Its own is
# set by hand: each size, in metres and with its prior, comes in each of the shapes.
TRACKED_SIZES_M = {0.04: 0.2, 0.12: 0.3, 0.4: 0.25, 1.3: 0.15, 4.0: 0.1}
TRACKED_SHAPES = (
    NoiseHypothesis(0.45, white=1.0, correlated=0.2, length_m=5, constants=((0, 0.004), (0, 0.5))),
    NoiseHypothesis(0.2, white=0.5, correlated=1.0, length_m=5, constants=((0, 0.004), (0, 0.5))),
    NoiseHypothesis(0.25, white=1.0, correlated=0.2, length_m=5, constants=((0, 0.07), (0, 3.0))),
    NoiseHypothesis(0.1, white=1.0, correlated=2.0, length_m=5, constants=((0, 0.07), (0, 3.0))),
)
# A wall only ever adds to a range.
DETOURS = Component(0.67, 0.0, 1.0), Component(0.2, 0.8, 4.0), Component(0.08, 5.0, 16.0), Component(0.05, 16.0, 150.0)
EVEN_POSES_M = 0.2  # if declared errors differ by more, only the recursion can tell the good poses from the poor
LEAST_RANGE_SPAN_M = 20.0  # over which an outlier may fall


@cache
def level_errors(has_walls: bool, assumptions: Assumptions) -> ErrorTable:
    hypotheses = [
        own._replace(constants=(LEVEL_AT_10M_DB, (exponent, EXPONENT_STD), NULL_DB, (0.0, 1.0), *[WALL_DB] * has_walls))
        for own, exponent in LEVELS
    ]
    names = "level_at_10m_db", "path_loss_exponent", "null_db", "antenna_offset", *["wall_db"] * has_walls
    table = ErrorTable(tuple(hypotheses), FADES, names, outlier_std=LEVEL_SPAN_DB / ROOT_TAU)
    table = replace(table, echo_share=DROP_OUT_SHARE * assumptions.infers_errors, echoes_agree=False)
    table = replace(table, tracking_tempering=TRACKED_LEVEL_TEMPERING if assumptions.infers_errors else 1.0)
    return _as_assumed(table, assumptions, LEVEL_OUTLIER_RATE)


@lru_cache(maxsize=64)
def range_errors(hypotheses: tuple[NoiseHypothesis, ...], has_walls: bool, assumptions: Assumptions) -> ErrorTable:
    names = RANGE_CONSTANTS[: None if has_walls else -1]

    def adapted(own: NoiseHypothesis) -> NoiseHypothesis:
        excess, offset, height, wall = own.constants
        height = height if assumptions.tx_height is None else (0.0, 1.0)  # one that is given may be too high or too low
        return own._replace(constants=(excess, offset, height, wall)[: len(names)])

    usable = tuple(map(adapted, hypotheses))
    return _as_assumed(ErrorTable(usable, DETOURS, names, shift_m=ANTENNA_SHIFT_M, offsets=names[:2]), assumptions)


@cache
def tracked_range_errors(assumptions: Assumptions) -> ErrorTable:
    hypotheses = tuple(
        shape.scaled(size_m, prior)._replace(constants=(shape.constants[0], (0.0, size_m * shape.constants[1][1])))
        for size_m, prior in TRACKED_SIZES_M.items()
        for shape in TRACKED_SHAPES
    )
    names = RANGE_CONSTANTS[:2]
    return _as_assumed(ErrorTable(hypotheses, DETOURS, names, shift_m=ANTENNA_SHIFT_M, offsets=names), assumptions)


@cache
def elevation_errors(of_angles: ErrorTable) -> ErrorTable:
    """Like the angle's, but for those of the heading."""
    own = (one._replace(declared=(0.0, 0.0, 0.0), constants=()) for one in of_angles.hypotheses if not one.drift_rad_m)
    return replace(of_angles, hypotheses=tuple(own), shape=STUDENT, constants=(), echo_share=0.0)


def _as_assumed(table: ErrorTable, assumptions: Assumptions, outlier_rate: float = OUTLIER_RATE) -> ErrorTable:
    if assumptions.infers_errors:
        return replace(table, outlier_rate=max(assumptions.outlier_rate, outlier_rate), position_m=POSITION_M)
    white = tuple(own._replace(white=math.hypot(own.white, own.correlated), correlated=0.0) for own in table.hypotheses)
    return replace(table, hypotheses=white, outlier_rate=assumptions.outlier_rate, learns_outliers=False, shift_m=0.0)


class Generic(Bearing):
    kind = "generic"
    budget = Budget(places=256, afresh=8)
    quantities = ANGLE, RANGE, ELEVATION, LEVEL

    def __init__(self, options: BearingOptions | None = None, antenna: AntennaOptions | None = None) -> None:
        super().__init__(options)
        self.antenna = antenna or AntennaOptions()
        self.beamwidth_rad, self.front_to_back_db = self.antenna.beamwidth or math.tau, self.antenna.front_to_back_db
        self.drive_weights = shipped_drive_weights()

    def range_hypotheses(self) -> tuple[NoiseHypothesis, ...]:
        most_m = FEELS_WALLS_M if self.floor_plan else 0.0
        fitted = self.drive_weights.range_hypotheses
        return tuple(
            own for own in fitted if not any(own.constants[-1]) or math.hypot(own.white, own.correlated) < most_m
        )

    def wall_counts(self, readings: Sequence[Measurement]) -> Callable[[Tensor, Tensor], Tensor] | None:
        places_xy = ((own.x, own.y) for own in readings)
        return WallCounts(self.floor_plan, places_xy, self.device) if self.floor_plan else None

    def score_drive(self, readings: Sequence[Measurement], assumptions: Assumptions) -> Score | None:
        """For what a network has been trained on: levels alone, or ranges, beside which levels say next to nothing."""
        others = (ANGLE,) if assumptions.tx_height is None else (ANGLE, ELEVATION)
        is_usual = assumptions.infers_errors and assumptions.outlier_rate <= OUTLIER_RATE and not self.front_to_back_db
        if not is_usual or len(readings) < FEWEST_PLACES or any(len(rows_with(readings, own)) for own in others):
            return None
        networks, ranges = self.drive_weights.networks_on(self.device), len(rows_with(readings, RANGE))
        if not ranges:
            return networks.of_levels.score(readings, assumptions.tx_height, self.floor_plan)
        if ranges == len(readings) and np.ptp([own.position_std for own in readings]) <= EVEN_POSES_M:
            return networks.of_ranges.score(readings, assumptions.tx_height, self.floor_plan)
        return None

    def require_usable(self, reading: Measurement) -> None:
        if reading.aoa is None and reading.snr_db is None and reading.range_m is None:
            raise ValueError(f"the model '{self.kind}' needs aoa, snr_db or range_m, and the reading has none")

    def formulas(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Formula]:
        return self.formulas_for(readings, {own: rows_with(readings, own) for own in self.quantities}, assumptions)

    def formulas_for(
        self, readings: Sequence[Measurement], rows: dict[int, np.ndarray], assumptions: Assumptions
    ) -> list[Formula]:
        """`rows` says, for each quantity, which readings get its formula. An elevation needs the two heights."""
        makers = {ANGLE: self.angle_formula, RANGE: self._range, LEVEL: self._level}
        if assumptions.tx_height is not None:
            makers[ELEVATION] = self._elevation
        return [makers[key](readings, own, assumptions) for key, own in rows.items() if len(own) and key in makers]

    def _level(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        """level = level at 10 m - exponent · 10 log₁₀(range / 10 m) - the antenna's pattern + the null above - walls"""
        walls = self.wall_counts([readings[row] for row in rows])
        measured_db = measured(readings, rows, LEVEL, self.device)
        errors = level_errors(walls is not None, assumptions)
        weight, heights = weights(errors, LEVEL_SPAN_DB, self.device), np.array([readings[row].z for row in rows])
        # Unless it is told, the transmitter is below by at least as much as the array has climbed.
        rise_m = heights - (heights.min() if assumptions.tx_height is None else assumptions.tx_height)
        above_m2, yaw_std = column(np.array([rise_m**2, [readings[row].yaw_std for row in rows]]), self.device)
        steepness = 12 / self.beamwidth_rad**2

        def residuals(sight: LineOfSight) -> Residuals:
            square = sight.flat_square + (above_m2 + NEAR_FIELD_M**2)
            inverse, per_exponent = (square + sight.spread_m2).reciprocal_(), square.log10().mul_(-5).add_(10)
            of_null, slope = (above_m2 * inverse) ** 4, inverse * (-10 / math.log(10) * USUAL_EXPONENT)
            gradient = sight.outwards._replace(x=slope * sight.dx, y=slope * sight.dy)
            variance = (slope * sight.spread_m2) ** 2 * sight.nearness
            residual, of_offset = measured_db, weight.new_zeros(1)
            if self.front_to_back_db:

                def pattern_db(dx: Tensor, dy: Tensor) -> Tensor:
                    return -(steepness * sight.arrays.off_axis_square(dx, dy)).clamp(max=self.front_to_back_db)

                gain_db, along, own_var = sight.linearised(pattern_db)
                per_rad = 2 * steepness * sight.angle(False).value * (gain_db > -self.front_to_back_db)
                residual, gradient = residual - gain_db, gradient.plus(along)
                of_offset = per_rad * torch.hypot(yaw_std, yaw_std.new_tensor(ANTENNA_OFFSET_RAD))
                variance = variance + own_var + (per_rad * yaw_std) ** 2 / 4
            of_walls = [-walls(sight.dx, sight.dy).sqrt()] if walls else []
            slopes = weight.new_ones(1), per_exponent, of_null, of_offset, *of_walls
            return Residuals(residual[:, None], weight, variance[:, None], gradient, slopes)

        return Formula(Channel(LEVEL, rows, errors), residuals)

    def _range(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        """range = (1 + excess) · distance + offset + what a wrong height adds + what each wall adds"""
        measured_m = measured(readings, rows, RANGE, self.device)
        if assumptions.is_moving:
            errors, walls = tracked_range_errors(assumptions), None
        else:
            walls = self.wall_counts([readings[row] for row in rows])
            errors = range_errors(self.range_hypotheses(), walls is not None, assumptions)
        weight = weights(errors, 1.0, self.device) * (2 * measured_m).clamp(min=LEAST_RANGE_SPAN_M)[..., None]

        def residuals(sight: LineOfSight) -> Residuals:
            range_m, gradient, variance = sight.range_m()
            if assumptions.tx_height is None:
                of_height = (sight.range_square + UNKNOWN_RISE_M**2).sqrt() - range_m
            else:
                of_height = RISE_STD_M * sight.arrays.rise_m / range_m
            slopes = range_m, weight.new_ones(1), of_height, *([walls(sight.dx, sight.dy)] if walls else [])
            residual, slopes = measured_m - range_m, slopes[: len(errors.constants)]
            return Residuals(residual[:, None], weight, variance[:, None], gradient, slopes)

        return Formula(Channel(RANGE, rows, errors), residuals)

    def _elevation(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        errors = elevation_errors(self.angle_formula(readings, rows[:0], assumptions).channel.errors)
        measured_rad, weight = measured(readings, rows, ELEVATION, self.device), weights(errors, math.pi, self.device)

        def residuals(sight: LineOfSight) -> Residuals:
            elevation, gradient, variance = sight.linearised(sight.arrays.elevation)
            return Residuals((measured_rad - elevation)[:, None], weight, variance[:, None], gradient)

        return Formula(Channel(ELEVATION, rows, errors), residuals)

    def description(self) -> dict[str, Any]:
        return {**super().description(), "antenna": self.antenna.flat()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Generic":
        return cls(BearingOptions.from_flat(description["options"]), AntennaOptions.from_flat(description["antenna"]))
