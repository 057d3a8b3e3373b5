"""The paper's baselines: its network gives a mean and a precision Q, and g = -(x - μ)ᵀ Q (x - μ) / 2.

Both work in the frame of the measured bearing, so that the network need not learn to rotate.
"""

import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.models.kinds.paper import HIDDEN, snr_feature
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.tensors import Readings, mlp
from mccle_ros.radio.scenario import Scenario

LOG_PRECISION_LIMIT = 7.0  # unbounded, one badly placed sharp Gaussian makes training diverge


class Gaussian(ScenarioScorer):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.network = mlp((5, *HIDDEN, 5), nn.ReLU)

    def residual(self, range_: Tensor, bearing: Tensor, aoa: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        """x - μ, for a range in units of half the model's reach."""
        raise NotImplementedError

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        level, aoa = 4 * snr_feature(readings.snr_db) - 1, readings.aoa
        outputs = self.network(torch.cat([level, aoa.cos(), aoa.sin(), (2 * aoa).cos(), (2 * aoa).sin()], -1))
        first, second = self.residual(2 * range_m / self.reach_m, bearing, aoa, outputs[:, :2])
        # Q = UᵀU with U upper triangular, which keeps it positive definite.
        scale = torch.exp(LOG_PRECISION_LIMIT * torch.tanh(outputs[:, 2:4] / LOG_PRECISION_LIMIT))
        return -0.5 * ((scale[:, :1] * first + outputs[:, 4:] * second) ** 2 + (scale[:, 1:] * second) ** 2)


class GaussCart(Gaussian):
    kind = "gauss-cart"

    def residual(self, range_: Tensor, bearing: Tensor, aoa: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        angle = bearing - aoa
        return range_ * angle.cos() - mean[:, :1], range_ * angle.sin() - 0.1 * mean[:, 1:]


class GaussPolar(Gaussian):
    kind = "gauss-polar"

    def residual(self, range_: Tensor, bearing: Tensor, aoa: Tensor, mean: Tensor) -> tuple[Tensor, Tensor]:
        # The mean bearing slides from the measured one to straight behind, where a false alarm's source tends to be.
        behind = torch.sigmoid(4 * mean[:, 1:])
        direction = torch.atan2((1 - behind) * aoa.sin(), (1 - behind) * aoa.cos() - behind)
        return range_.log() - mean[:, :1], wrap(bearing - direction)
