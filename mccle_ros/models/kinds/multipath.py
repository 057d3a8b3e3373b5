"""A scorer for places with walls, which needs no map: a reading may be a reflection, or nothing but noise."""

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.models.tensors import Readings, mlp, stack
from mccle_ros.models.walls.among_walls import AmongWalls
from mccle_ros.radio.scenario import Scenario

FEATURES = 12
LEAST_WIDTH = 0.006  # in sin(angle): a ray of several paths is never as thin as its SNR promises


def ray_width(snr_db: Tensor) -> Tensor:
    return 0.1 * 10 ** (-snr_db.clamp(5, 60) / 20) + LEAST_WIDTH


def features(scenario: Scenario, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
    """Those of a direct path, as `default` has, and the plain geometry, which is all that a reflection leaves."""
    aoa, snr_db = readings.aoa, readings.snr_db.clamp(5, 80)
    if scenario.array.is_even_line:
        period = 1 / scenario.array.spacing_wavelengths
        miss = (bearing.sin() - aoa.sin() + period / 2) % period - period / 2
    else:
        miss = 2 * torch.sin((bearing - aoa) / 2)
    surplus_db = (scenario.snr_at_one_metre_db(bearing) - 20 * torch.log10(range_m) - snr_db).clamp(-40, 70)
    return stack(
        torch.log1p((miss / ray_width(snr_db)) ** 2) / 3 - 1,
        surplus_db / 20,
        torch.tanh(surplus_db / 5),
        torch.log(range_m.clamp(0.5, 300)) - 3,
        snr_db / 15 - 1.5,
        torch.sigmoid(snr_db - 11),
        bearing.cos(),
        bearing.sin().abs(),
        aoa.cos(),
        torch.cos(bearing - aoa),
        torch.cos(bearing + aoa),
        torch.cos(2 * (bearing - aoa)),
    )


class Multipath(AmongWalls):
    kind = "multipath"
    max_tempering = 0.55  # what it cannot know of the walls is the same for every reading
    silence_cap = 0.15  # its table reaches far beyond any building, and is highest there

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.network = mlp((FEATURES, 64, 32, 1), nn.SiLU)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        return 2 * self.network(features(self.scenario, range_m, bearing, readings))[..., 0]

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        # Never so sharp that the rest of the turn is taken to hold nothing.
        peaks, widths = super().lobes(aoa, snr_db)
        return np.tile(peaks, 2), np.concatenate([np.maximum(widths, LEAST_WIDTH), np.full(widths.shape, 0.1)], 1)
