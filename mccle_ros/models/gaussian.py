"""The paper's baselines: its network gives a mean and a precision Q, and g = -(x - μ)ᵀ Q (x - μ) / 2.

Both work in the frame of the measured bearing, so that the network need not learn to rotate.
"""

import math

import torch
from torch import Tensor, nn

from mccle_ros.angles import wrap
from mccle_ros.models.paper import HIDDEN, snr_feature
from mccle_ros.models.scorer import Readings, Scorer, mlp
from mccle_ros.radio.scenario import Scenario

LOG_PRECISION_LIMIT = 7.0  # unbounded, one badly placed sharp Gaussian makes training diverge


class Gaussian(Scorer):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.network = mlp((5, *HIDDEN, 5), nn.ReLU)

    def residual(self, range_: Tensor, angle: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        """x - μ, for a range in units of half the model's reach and an angle from the measured bearing."""
        raise NotImplementedError

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        level, aoa = 4 * snr_feature(readings.snr_db) - 1, readings.aoa
        outputs = self.network(torch.cat([level, aoa.cos(), aoa.sin(), (2 * aoa).cos(), (2 * aoa).sin()], -1))
        first, second = self.residual(2 * range_m / self.reach_m, bearing - aoa, outputs[:, :2])
        # Q = UᵀU with U upper triangular, which keeps it positive definite.
        scale = torch.exp(LOG_PRECISION_LIMIT * torch.tanh(outputs[:, 2:4] / LOG_PRECISION_LIMIT))
        return -0.5 * ((scale[:, :1] * first + outputs[:, 4:] * second) ** 2 + (scale[:, 1:] * second) ** 2)


class GaussCart(Gaussian):
    kind = "gauss-cart"

    def residual(self, range_: Tensor, angle: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        return range_ * angle.cos() - mean[:, :1], range_ * angle.sin() - 0.1 * mean[:, 1:]


class GaussPolar(Gaussian):
    kind = "gauss-polar"

    def residual(self, range_: Tensor, angle: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        return range_ - mean[:, :1], wrap(angle - 0.1 * math.pi * mean[:, 1:])
