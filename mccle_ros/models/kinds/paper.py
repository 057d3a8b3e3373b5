"""The paper's scorer: eight world-frame features into a 64-16 ReLU network."""

import torch
from torch import Tensor, nn

from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.tensors import Readings, mlp, stack
from mccle_ros.radio.scenario import Scenario

HIDDEN = (64, 16)


def snr_feature(snr_db: Tensor) -> Tensor:
    return (snr_db / 60).clamp(0, 1)


def features(range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
    """z = [u, d, s, cos φʳ, sin φʳ, cos φ̂, sin φ̂], with u the unit vector to the candidate and φ̂ a world angle."""
    direction, measured = readings.yaw + bearing, readings.yaw + readings.aoa
    return stack(
        direction.cos(),
        direction.sin(),
        torch.log10(range_m.clamp(min=1)),
        snr_feature(readings.snr_db),
        readings.yaw.cos(),
        readings.yaw.sin(),
        measured.cos(),
        measured.sin(),
    )


class Paper(ScenarioScorer):
    kind = "paper"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.network = mlp((8, *HIDDEN, 1), nn.ReLU)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        return self.network(features(range_m, bearing, readings))[..., 0]
