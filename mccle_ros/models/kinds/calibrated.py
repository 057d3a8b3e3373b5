"""`bearing`, trained on a log: each receiver has its own offset and spread, and the level says something of range."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import POSITION_M, POWER, STUDENT, ErrorTable, NoiseHypothesis
from mccle_ros.models.formulas import LEVEL_SPAN_DB, Formula, rows_with, weights
from mccle_ros.models.kinds.bearing import OUTLIER_RATE, TYPICAL_SPREAD_RAD, Bearing, log_student
from mccle_ros.models.line_of_sight import LineOfSight, column
from mccle_ros.models.options import BearingOptions
from mccle_ros.models.quantities import LEVEL
from mccle_ros.models.residuals import Assumptions, Channel, Residuals
from mccle_ros.models.scorer import NO_LEVEL_DB, Expectation
from mccle_ros.models.tensors import Readings

# A run may be calmer or rougher than the training runs were, by these factors.
ROUGHNESS, ROUGHNESS_LOG_STD = np.geomspace(0.5, 4.0, 7), 0.35
LEAST_DB_PER_NEPER = 0.1  # a level that falls more slowly with range says nothing of it
MAX_RECEIVERS = 10_000


@cache
def level_errors(spread_db: float, assumptions: Assumptions) -> ErrorTable:
    """Most of a level's spread is shadowing, which lasts."""
    length_m, power = POSITION_M * assumptions.infers_errors, ((0.0, assumptions.power_std_db),)
    shape = NoiseHypothesis(1.0, white=0.45, correlated=0.89, length_m=length_m, constants=power)
    rate = max(assumptions.outlier_rate, OUTLIER_RATE * assumptions.infers_errors)
    return ErrorTable((shape.scaled(spread_db),), STUDENT, (POWER,), rate, position_m=length_m)


class _Fitted(NamedTuple):
    offset_rad: list[float]
    spread_rad: list[float]
    level_at_1m_db: list[float]
    exponent: float
    level_spread_db: float


class Calibrated(Bearing):
    """Parameters of each receiver have a last entry for receivers that were not in the log.

    `sharpness` divides the variances that were fitted, to those that held-out positions call for.
    """

    kind = "calibrated"

    def __init__(
        self,
        receivers: Sequence[str],
        reach_m: float,
        uses_level: bool,
        sharpness: float = 1.0,
        ambiguity: str = "none",
    ) -> None:
        super().__init__(BearingOptions(ambiguity=ambiguity))
        if not (0 < reach_m < 1e9 and 0 < sharpness <= 10 and len(receivers) <= MAX_RECEIVERS):
            raise ValueError("its reach, sharpness or number of receivers is out of range")
        self.receivers, self.reach_m = list(map(str, receivers)), reach_m
        self.uses_level, self.sharpness = uses_level, sharpness
        self._index = {name: index for index, name in enumerate(self.receivers)}
        self._set_layers(ROUGHNESS, -0.5 * (np.log(ROUGHNESS) / ROUGHNESS_LOG_STD) ** 2)
        self._on_host: tuple[Any, _Fitted] | None = None
        count = len(receivers) + 1
        self.offset = nn.Parameter(torch.zeros(count))  # measured minus true angle
        self.log_spread = nn.Parameter(torch.full((count,), math.log(TYPICAL_SPREAD_RAD)))
        self.level_at_1m_db = nn.Parameter(torch.zeros(count))
        self.path_loss_exponent = nn.Parameter(torch.tensor(2.0))
        self.log_level_spread = nn.Parameter(torch.tensor(math.log(6.0)))

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        return super().forward(range_m, bearing, readings) + self.level_scores(range_m, readings)

    def formulas(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Formula]:
        slope_db = 10 * self._fitted.exponent / math.log(10)
        rows = rows_with(readings, LEVEL)[: None if self.uses_level and slope_db >= LEAST_DB_PER_NEPER else 0]
        errors = level_errors(self._fitted.level_spread_db / math.sqrt(self.sharpness), assumptions)
        at_1m_db = [self._fitted.level_at_1m_db[self._receiver(readings[row].receiver)] for row in rows]
        measured_db = column([readings[row].snr_db for row in rows] - np.array(at_1m_db), self.device)
        weight = weights(errors, LEVEL_SPAN_DB, self.device)

        def residuals(sight: LineOfSight) -> Residuals:
            log_range, gradient, variance = sight.log_range()
            residual, gradient = measured_db + slope_db * log_range, gradient.times(-slope_db)
            slopes = (weight.new_ones(1),)
            return Residuals(residual[:, None], weight, slope_db**2 * variance[:, None], gradient, slopes)

        return [*super().formulas(readings, assumptions), Formula(Channel(LEVEL, rows, errors), residuals)]

    def offset_rad(self, receiver: str) -> float:
        return self._fitted.offset_rad[self._receiver(receiver)]

    @property
    def _fitted(self) -> "_Fitted":
        """On the host. Training changes the parameters in place, which their versions count."""
        versions = [(id(own), own._version) for own in self.parameters()]
        if self._on_host is None or self._on_host[0] != versions:
            parts = self.offset, self.log_spread.exp(), self.level_at_1m_db, self.path_loss_exponent
            values: list[Any] = [own.tolist() for own in (*parts, self.log_level_spread.exp())]
            self._on_host = versions, _Fitted(*values)
        return self._on_host[1]

    def angle_scores(self, bearing: Tensor, readings: Readings) -> Tensor:
        who = self._who(readings)
        spread = self.log_spread[who].exp()[..., None] * self._spreads
        return self._mixture(bearing, readings.aoa - self.offset[who], spread)

    def level_scores(self, range_m: Tensor, readings: Readings) -> Tensor:
        """Log-distance path loss, with heavy tails. Zero for a reading without a level."""
        expected_db = self.level_at_1m_db[self._who(readings)] - 10 * self.path_loss_exponent * torch.log10(range_m)
        scores = log_student(readings.snr_db - expected_db, self.log_level_spread.exp())
        return scores * (readings.snr_db > NO_LEVEL_DB) * self.uses_level

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        peaks, widths = super().lobes(wrap(aoa - self.offset_rad(receiver)), snr_db)
        return peaks, widths * self._fitted.spread_rad[self._receiver(receiver)]

    def spread_unit(self, receiver: str) -> float:
        return self._fitted.spread_rad[self._receiver(receiver)] / math.sqrt(self.sharpness)

    def expect(self, range_m: np.ndarray, bearing: np.ndarray, spread_rad: float) -> Expectation:
        angles = super().expect(range_m, bearing, spread_rad)
        level_db = -10 * self.path_loss_exponent.item() * np.log10(range_m) * self.uses_level
        return angles._replace(level_db=level_db, level_std_db=self._fitted.level_spread_db)

    def description(self) -> dict[str, Any]:
        own = {"receivers": self.receivers, "reach_m": self.reach_m, "uses_level": self.uses_level}
        return {"calibration": {**own, "vote": self.sharpness, "ambiguity": self.options.ambiguity}}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Calibrated":
        own = dict(description["calibration"])
        return cls(sharpness=own.pop("vote", 1.0), **own)  # as the file format names it

    def _receiver(self, name: str) -> int:
        # With one receiver in the log, a reading that names none is from it.
        return self._index.get(name, 0 if len(self.receivers) == 1 and "" in (name, *self.receivers) else -1)

    def _who(self, readings: Readings) -> Tensor:
        names = readings.receivers or [""] * len(readings.aoa)
        return torch.tensor([self._receiver(name) for name in names], device=self.device)[:, None]
