"""Our scorer: receiver-frame features into a 64-16 SiLU network.

The scenario says what a candidate would sound like without noise. The network learns what noise and the
peak search make of that. So the score holds wherever the map's origin lies, and at ranges beyond the
training area, which an unknown TX power needs.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

from mccle_ros.models.heights import into_plane
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.tensors import Readings, hold, mlp, points, stack
from mccle_ros.radio.scenario import NEPERS_PER_DB, Scenario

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
        self.rise_m = scenario.tx_above_rx_m
        self.network = mlp((6, 64, 16, 1), nn.SiLU)
        hold(self, _phase_positions=scenario.array.phase_positions.T)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        return self.in_plane(*into_plane(self.scenario, range_m, bearing), readings)

    def in_plane(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        snr_db = readings.snr_db.clamp(*SNR_LIMITS_DB)
        predicted_db = self.scenario.snr_at_one_metre_db(bearing) - 20 * torch.log10(range_m)
        return self._score(self._mismatch(bearing, readings.aoa), predicted_db - readings.snr_db, snr_db)

    def score_tables(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        """The score has only three arguments, so the network runs once, on a table of them, and readings look it up."""
        aoa, level_db = readings.aoa[..., None, None], readings.snr_db[..., None, None]
        snr_db = level_db.clamp(*SNR_LIMITS_DB)
        knot = (snr_db - SNR_LIMITS_DB[0]) / SNR_KNOT_DB
        below = knot.floor().clamp_(max=len(self._table) - 2)
        first, share = below.view(-1, 1).long(), (knot - below).view(-1, 1)
        # The two slices about each SNR, weighted and added in one pass.
        pairs, weights = torch.cat([first, first + 1], 1), torch.cat([1 - share, share], 1)
        at_snr = nn.functional.embedding_bag(pairs, self._table.flatten(1), mode="sum", per_sample_weights=weights)
        at_snr = at_snr.view(-1, 1, *self._table.shape[1:])

        half_amplitude = torch.exp(NEPERS_PER_DB * snr_db) / 2
        row = torch.asinh(self._mismatch(bearing, aoa) * half_amplitude) * (2 / torch.asinh(half_amplitude)) - 1
        surplus_db = self.scenario.snr_at_one_metre_db(bearing) - (level_db + KNOT_CENTRE_DB) - 20 * range_m.log10()
        where = points(surplus_db / surplus_db.abs().add_(KNOT_SCALE_DB), row)
        scores = nn.functional.grid_sample(at_snr, where.flatten(1, 2), padding_mode="border", align_corners=True)
        return scores.view(surplus_db.shape)

    @cached_property
    @torch.no_grad()
    def _table(self) -> Tensor:
        """[SNR, mismatch, surplus]."""
        steps = torch.linspace(0, 1, MISMATCH_KNOTS, device=self.device)[:, None]
        squashed = torch.linspace(-1, 1, SURPLUS_KNOTS, device=self.device)
        surplus_db = KNOT_CENTRE_DB + KNOT_SCALE_DB * squashed / (1 - squashed.abs())
        slices = []
        for snr_db in torch.arange(SNR_LIMITS_DB[0], SNR_LIMITS_DB[1] + 0.1, SNR_KNOT_DB, device=self.device):
            half_amplitude = torch.exp(NEPERS_PER_DB * snr_db) / 2
            mismatch = torch.sinh(steps * torch.asinh(half_amplitude)) / half_amplitude
            slices.append(self._score(mismatch, surplus_db, snr_db))
        return torch.stack(slices)

    def _apply(self, *arguments: Any, **options: Any) -> Any:
        """As the model moves to another device, the table must not stay behind."""
        vars(self).pop("_table", None)
        return super()._apply(*arguments, **options)

    def _score(self, mismatch: Tensor, surplus_db: Tensor, snr_db: Tensor) -> Tensor:
        return 4 * self.network(features(mismatch, surplus_db, snr_db))[..., 0]

    def _mismatch(self, bearing: Tensor, aoa: Tensor) -> Tensor:
        x, y = self._phase_positions[0], self._phase_positions[1]  # a matrix product may be rounded to TF32
        phase = (bearing.cos() - aoa.cos())[..., None] * x + (bearing.sin() - aoa.sin())[..., None] * y
        # As the spread of the elements' phasors: 1 - |correlation|² would round to nothing in a strong reading's ray.
        cos, sin = phase.cos(), phase.sin()
        return ((cos - cos.mean(-1, keepdim=True)) ** 2 + (sin - sin.mean(-1, keepdim=True)) ** 2).mean(-1).sqrt()
