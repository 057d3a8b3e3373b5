"""A model for any radio, with no training. It uses whichever of angle, level, range and elevation a reading has.

The angle is that of `bearing`. The level falls with the logarithm of the range, and with the antenna's pattern. The
localizer infers the power, the path-loss exponent and every error. So one level or range says little alone, and
`log_likelihood`, which scores one reading, scores its angle.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mccle_ros.measurement import Measurement
from mccle_ros.models.antenna_options import AntennaOptions
from mccle_ros.models.bearing_options import BearingOptions
from mccle_ros.models.clues import ANGLE, ELEVATION, LEVEL, RANGE
from mccle_ros.models.errors import POSITION_M, STUDENT, Component, ErrorTable, NoiseHypothesis
from mccle_ros.models.formulas import LEVEL_SPAN_DB, Formula, measured, rows_with, weights
from mccle_ros.models.kinds.bearing import OUTLIER_RATE, Bearing
from mccle_ros.models.model import Budget
from mccle_ros.models.residuals import ROOT_TAU, Assumptions, Channel, Residuals
from mccle_ros.models.sight import Sight, column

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
LEVEL_AT_10M_DB, EXPONENT_STD = (-50.0, 60.0), 0.6  # the first is so unsure that any unit of level will do
DROP_OUT_SHARE = 0.05  # of the drive's size: how far the signal stays away
LEVEL_TRACKING_POWER = 0.5  # a bearer's body shades many receivers at once, so their levels are worth less
NULL_DB = -18.0, 18.0  # most antennas send little straight up
ANTENNA_OFFSET_RAD = 0.07  # by which a directional antenna may point beside its heading
NEAR_FIELD_M, USUAL_EXPONENT = 0.5, 2.2

# A range's: each size, in metres and with its prior, comes in each of the shapes. Their constants are the scale and the
# offset. A free scale blunts a good radio's ranges, so it is one hypothesis among others.
RANGE_SIZES_M = {0.04: 0.2, 0.12: 0.3, 0.4: 0.25, 1.3: 0.15, 4.0: 0.1}
RANGE_SHAPES = (
    NoiseHypothesis(0.45, white=1.0, correlated=0.2, length_m=5, constants=((0, 0.004), (0, 0.5))),
    NoiseHypothesis(0.2, white=0.5, correlated=1.0, length_m=5, constants=((0, 0.004), (0, 0.5))),
    NoiseHypothesis(0.25, white=1.0, correlated=0.2, length_m=5, constants=((0, 0.07), (0, 3.0))),
    NoiseHypothesis(0.1, white=1.0, correlated=2.0, length_m=5, constants=((0, 0.07), (0, 3.0))),
)
# A wall only ever adds to a range.
DETOURS = Component(0.67, 0.0, 1.0), Component(0.2, 0.8, 4.0), Component(0.08, 5.0, 16.0), Component(0.05, 16.0, 150.0)
LEAST_RANGE_SPAN_M = 20.0  # over which an outlier may fall
ANTENNA_SHIFT_M = 0.05  # an antenna's delay depends on the direction, which looks just like another position


@cache
def level_errors(assumptions: Assumptions) -> ErrorTable:
    hypotheses = [
        own._replace(constants=(LEVEL_AT_10M_DB, (exponent, EXPONENT_STD), NULL_DB, (0.0, 1.0)))
        for own, exponent in LEVELS
    ]
    names = "level_at_10m_db", "path_loss_exponent", "null_db", "antenna_offset"
    table = ErrorTable(tuple(hypotheses), FADES, names, outlier_std=LEVEL_SPAN_DB / ROOT_TAU)
    table = replace(table, echo_share=DROP_OUT_SHARE * assumptions.infers_errors, echoes_agree=False)
    table = replace(table, tracking_power=LEVEL_TRACKING_POWER if assumptions.infers_errors else 1.0)
    return _as_assumed(table, assumptions)


@cache
def range_errors(assumptions: Assumptions) -> ErrorTable:
    hypotheses = [
        shape.scaled(size_m, prior)._replace(constants=(shape.constants[0], (0.0, size_m * shape.constants[1][1])))
        for size_m, prior in RANGE_SIZES_M.items()
        for shape in RANGE_SHAPES
    ]
    names = "range_excess", "range_offset_m"
    table = ErrorTable(tuple(hypotheses), DETOURS, names, shift_m=ANTENNA_SHIFT_M, offsets=names)
    return _as_assumed(table, assumptions)


@cache
def elevation_errors(of_angles: ErrorTable) -> ErrorTable:
    """Like the angle's, but for those of the heading."""
    own = (one._replace(declared=(0.0, 0.0, 0.0), constants=()) for one in of_angles.hypotheses if not one.drift_rad_m)
    return replace(of_angles, hypotheses=tuple(own), shape=STUDENT, constants=(), echo_share=0.0)


def _as_assumed(table: ErrorTable, assumptions: Assumptions) -> ErrorTable:
    if assumptions.infers_errors:
        return replace(table, outlier_rate=max(assumptions.outlier_rate, OUTLIER_RATE), position_m=POSITION_M)
    white = tuple(own._replace(white=math.hypot(own.white, own.correlated), correlated=0.0) for own in table.hypotheses)
    return replace(table, hypotheses=white, outlier_rate=assumptions.outlier_rate, learns_outliers=False, shift_m=0.0)


class Generic(Bearing):
    kind = "generic"
    budget = Budget(places=256)
    clues = ANGLE, RANGE, ELEVATION, LEVEL

    def __init__(self, options: BearingOptions | None = None, antenna: AntennaOptions | None = None) -> None:
        super().__init__(options)
        self.antenna = antenna or AntennaOptions()
        self.beamwidth_rad, self.front_to_back_db = self.antenna.beamwidth or math.tau, self.antenna.front_to_back_db

    def require_usable(self, reading: Measurement) -> None:
        if reading.aoa is None and reading.snr_db is None and reading.range_m is None:
            raise ValueError(f"the model '{self.kind}' needs aoa, snr_db or range_m, and the reading has none")

    def formulas(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Formula]:
        rows = {clue: rows_with(readings, clue) for clue in self.clues}
        return self.formulas_for(readings, rows, assumptions)

    def formulas_for(
        self, readings: Sequence[Measurement], rows: dict[int, np.ndarray], assumptions: Assumptions
    ) -> list[Formula]:
        """`rows` says, for each clue, which readings get its formula. An elevation needs the two heights."""
        makers = {ANGLE: self.angle_formula, RANGE: self._range, LEVEL: self._level}
        if assumptions.tx_height is not None:
            makers[ELEVATION] = self._elevation
        return [makers[clue](readings, own, assumptions) for clue, own in rows.items() if len(own) and clue in makers]

    def _level(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        """level = level at 10 m - exponent · 10 log₁₀(range / 10 m) - the antenna's pattern + the null above"""
        errors, measured_db = level_errors(assumptions), measured(readings, rows, LEVEL, self.device)
        weight, heights = weights(errors, LEVEL_SPAN_DB, self.device), np.array([readings[row].z for row in rows])
        # Unless it is told, the transmitter is below by at least as much as the array has climbed.
        rise_m = heights - (heights.min() if assumptions.tx_height is None else assumptions.tx_height)
        above_m2, yaw_std = column(np.array([rise_m**2, [readings[row].yaw_std for row in rows]]), self.device)
        steepness = 12 / self.beamwidth_rad**2

        def residuals(sight: Sight) -> Residuals:
            square = sight.flat_square + (above_m2 + NEAR_FIELD_M**2)
            inverse, per_exponent = (square + sight.spread_m2).reciprocal_(), square.log10().mul_(-5).add_(10)
            of_null, slope = (above_m2 * inverse) ** 4, inverse * (-10 / math.log(10) * USUAL_EXPONENT)
            gradient = sight.outwards._replace(x=slope * sight.dx, y=slope * sight.dy)
            residual, variance, of_offset = (
                measured_db,
                (slope * sight.spread_m2) ** 2 * sight.nearness,
                weight.new_zeros(1),
            )
            if self.front_to_back_db:

                def pattern_db(dx: Tensor, dy: Tensor) -> Tensor:
                    return -(steepness * sight.arrays.off_axis_square(dx, dy)).clamp(max=self.front_to_back_db)

                gain_db, along, own_var = sight.linearised(pattern_db)
                per_rad = 2 * steepness * sight.angle(False).value * (gain_db > -self.front_to_back_db)
                residual, gradient = (
                    residual - gain_db,
                    gradient._replace(x=gradient.x + along.x, y=gradient.y + along.y),
                )
                of_offset = per_rad * torch.hypot(yaw_std, yaw_std.new_tensor(ANTENNA_OFFSET_RAD))
                variance = variance + own_var + (per_rad * yaw_std) ** 2 / 4
            slopes = weight.new_ones(1), per_exponent, of_null, of_offset
            return Residuals(residual[:, None], weight, variance[:, None], gradient, slopes)

        return Formula(Channel(LEVEL, rows, errors), residuals)

    def _range(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        """range = (1 + excess) · distance + offset"""
        errors, measured_m = range_errors(assumptions), measured(readings, rows, RANGE, self.device)
        weight = weights(errors, 1.0, self.device) * (2 * measured_m).clamp(min=LEAST_RANGE_SPAN_M)[..., None]

        def residuals(sight: Sight) -> Residuals:
            range_m, gradient, variance = sight.range_m()
            slopes = range_m, weight.new_ones(1)
            return Residuals((measured_m - range_m)[:, None], weight, variance[:, None], gradient, slopes)

        return Formula(Channel(RANGE, rows, errors), residuals)

    def _elevation(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        errors = elevation_errors(self.angle_formula(readings, rows[:0], assumptions).channel.errors)
        measured_rad, weight = measured(readings, rows, ELEVATION, self.device), weights(errors, math.pi, self.device)

        def residuals(sight: Sight) -> Residuals:
            elevation, gradient, variance = sight.linearised(sight.arrays.elevation)
            return Residuals((measured_rad - elevation)[:, None], weight, variance[:, None], gradient)

        return Formula(Channel(ELEVATION, rows, errors), residuals)

    def description(self) -> dict[str, Any]:
        return {**super().description(), "antenna": self.antenna.flat()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Generic":
        return cls(BearingOptions.from_flat(description["options"]), AntennaOptions.from_flat(description["antenna"]))
