"""Our scorer: receiver-frame features into a 64-16 SiLU network.

The scenario says what a candidate would sound like without noise. The network learns what noise and the
peak search make of that. So the score holds wherever the map's origin lies, and at ranges beyond the
training area, which an unknown TX power needs.
"""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Readings, mlp, stack
from mccle_ros.radio.decibels import NEPERS_PER_DB
from mccle_ros.radio.scenario import Scenario

SNR_LIMITS_DB = (3.0, 75.0)  # no peak of noise is lower; above, nothing changes but the scale
SURPLUS_LIMIT_DB, SURPLUS_SCALE_DB = 40.0, 3.0
SNR_KNOT_DB, MISMATCH_KNOTS, SURPLUS_KNOTS = 0.5, 40, 192
# The table's knots crowd where a pulse between two samples puts the truth, 0 to 3.9 dB above the measured level.
KNOT_CENTRE_DB, KNOT_SCALE_DB = 1.5, 6.0


def features(mismatch: Tensor, surplus_db: Tensor, snr_db: Tensor) -> Tensor:
    """`mismatch` is the sine of the angle between the candidate's steering vector and the measured one.

    `surplus_db` is the SNR that the candidate predicts, less the measured one.
    """
    amplitude = torch.exp(NEPERS_PER_DB * snr_db)
    surplus_db = surplus_db.clamp(-SURPLUS_LIMIT_DB, SURPLUS_LIMIT_DB)
    return stack(
        torch.log1p((amplitude * mismatch) ** 2).clamp(max=8) / 2 - 1,
        2 * mismatch**2 - 1,
        torch.asinh(surplus_db / SURPLUS_SCALE_DB),
        torch.exp(NEPERS_PER_DB * (snr_db + surplus_db)).clamp(max=12) / 4 - 1,
        6 / amplitude - 1,
        snr_db / 20 - 1,
    )


class Default(ScenarioScorer):
    kind = "default"
    _phase_positions: Tensor

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.network = mlp((6, 64, 16, 1), nn.SiLU)
        positions = torch.tensor(scenario.array.phase_positions.T, dtype=torch.float32)
        self.register_buffer("_phase_positions", positions, persistent=False)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        snr_db = readings.snr_db.clamp(*SNR_LIMITS_DB)
        predicted_db = self.scenario.snr_at_one_metre_db(bearing) - 20 * torch.log10(range_m)
        return self._score(self._mismatch(bearing, readings.aoa), predicted_db - readings.snr_db, snr_db)

    def scan(self, ranges_m: np.ndarray, bearings: np.ndarray, reading: Measurement) -> np.ndarray:
        """The score has only three arguments, so the network runs once, on a table of them, and readings look it up."""
        table, level_db = self._table, self.level_of(reading)
        snr_db = min(max(level_db, SNR_LIMITS_DB[0]), SNR_LIMITS_DB[1])
        position, half_amplitude = (snr_db - SNR_LIMITS_DB[0]) / SNR_KNOT_DB, math.exp(NEPERS_PER_DB * snr_db) / 2
        below = min(int(position), len(table) - 2)
        at_snr = table[below] + np.float32(position - below) * (table[below + 1] - table[below])

        turn = np.array([np.cos(bearings) - math.cos(reading.angle), np.sin(bearings) - math.sin(reading.angle)])
        beam = np.exp(1j * (self.scenario.array.phase_positions @ turn)).sum(0) / self.scenario.array.elements
        mismatch = np.sqrt(np.maximum(1 - beam.real**2 - beam.imag**2, 0))
        row = np.arcsinh(mismatch * half_amplitude) * ((MISMATCH_KNOTS - 1.0001) / math.asinh(half_amplitude))
        lower = row.astype(np.intp)
        profiles = at_snr[lower]
        profiles += (row - lower).astype(np.float32)[:, None] * (at_snr[lower + 1] - profiles)

        at_one_metre_db = self.scenario.snr_at_one_metre_db(wrap(bearings)) - (level_db + KNOT_CENTRE_DB)
        surplus_db = at_one_metre_db.astype(np.float32)[:, None] - np.float32(20 * np.log10(ranges_m))
        column = (surplus_db / (np.abs(surplus_db) + KNOT_SCALE_DB) + 1) * np.float32((SURPLUS_KNOTS - 1) / 2)
        left = np.floor(column)
        index = left.astype(np.intp) + SURPLUS_KNOTS * np.arange(len(bearings))[:, None]
        scores = profiles.take(index)
        return (scores + (column - left) * (profiles.ravel()[1:].take(index) - scores))[None]

    @cached_property
    @torch.no_grad()
    def _table(self) -> np.ndarray:
        """[SNR, mismatch, surplus]."""
        steps = torch.linspace(0, 1, MISMATCH_KNOTS, device=self.device)[:, None]
        squashed = torch.linspace(-1, 1, SURPLUS_KNOTS, device=self.device)
        surplus_db = KNOT_CENTRE_DB + KNOT_SCALE_DB * squashed / (1 - squashed.abs())
        slices = []
        for snr_db in torch.arange(SNR_LIMITS_DB[0], SNR_LIMITS_DB[1] + 0.1, SNR_KNOT_DB, device=self.device):
            half_amplitude = torch.exp(NEPERS_PER_DB * snr_db) / 2
            slices.append(
                self._score(torch.sinh(steps * torch.asinh(half_amplitude)) / half_amplitude, surplus_db, snr_db)
            )
        return torch.stack(slices).cpu().numpy()

    def _score(self, mismatch: Tensor, surplus_db: Tensor, snr_db: Tensor) -> Tensor:
        return 4 * self.network(features(mismatch, surplus_db, snr_db))[..., 0]

    def _mismatch(self, bearing: Tensor, aoa: Tensor) -> Tensor:
        x, y = self._phase_positions[0], self._phase_positions[1]  # a matrix product may be rounded to TF32
        phase = (bearing.cos() - aoa.cos())[..., None] * x + (bearing.sin() - aoa.sin())[..., None] * y
        # As the spread of the elements' phasors: 1 - |correlation|² would round to nothing in a strong reading's ray.
        cos, sin = phase.cos(), phase.sin()
        return ((cos - cos.mean(-1, keepdim=True)) ** 2 + (sin - sin.mean(-1, keepdim=True)) ** 2).mean(-1).sqrt()
