"""MC-CLE for a radio of which nothing is known but its readings.

A rough fit in closed form gives the antenna's pattern, the path loss, the noise floor and the angle's spread. It only
puts the features on a useful scale. The network, and a correction to the pattern, learn the rest.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.optimize import least_squares
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.models.scenario_scorer import ABOVE_NOISE_DB, ScenarioScorer
from mccle_ros.models.tensors import Readings, mlp, stack
from mccle_ros.radio.antenna import Array, Element
from mccle_ros.radio.dataset import Examples
from mccle_ros.radio.scenario import Scenario

FEWEST_READINGS, MOST_FITTED = 1000, 20_000
LEVEL_BINS, NOISE_ERROR_RAD = 25, 0.45  # a bin of levels whose median angle is further off than this is noise
EXPONENTS = 0.5, 8.0  # of the path loss: beyond these, the levels are not in dB
PATTERN_KNOTS = 72


class RoughFit(NamedTuple):
    path_loss_exponent: float = 2.0
    noise_db: float = 0.0
    offset_rad: float = 0.0  # by which the angles read high
    log_spread: float = 0.0  # of the angle, or on a line of its sine, at the level of the noise...
    sharpening: float = 0.0  # ...and by how much that falls with each dB


class Empirical(ScenarioScorer):
    kind = "empirical"
    ray_gaussians = 2

    def __init__(self, scenario: Scenario, fit: RoughFit | None = None) -> None:
        super().__init__(scenario)
        self.fit = fit or RoughFit()
        self.path_loss_exponent, self.noise_db = self.fit[:2]
        self.pattern_db = nn.Parameter(torch.zeros(PATTERN_KNOTS))
        self.network = mlp((12, 64, 32, 1), nn.SiLU)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        level_db = readings.snr_db.clamp(*self.snr_range_db) if self.snr_range_db else readings.snr_db
        above_db, aoa = level_db - self.noise_db, readings.aoa - self.fit.offset_rad
        sharpness = torch.exp(self.fit.sharpening * above_db - self.fit.log_spread)
        knot = (bearing / math.tau + 0.5) * PATTERN_KNOTS
        below, above = (self.pattern_db[(knot.long() + step) % PATTERN_KNOTS] for step in (0, 1))
        surplus_db = self.level_db(range_m, bearing) + torch.lerp(below, above, knot.frac()) - readings.snr_db
        surplus_db = surplus_db.clamp(-40, 40)
        # A line measures only the angle's sine, and at half a wavelength cannot tell -1 from 1.
        miss, along = bearing - aoa, torch.sin(math.pi / 2 * (bearing.sin() - aoa.sin())) * (2 / math.pi)
        chord = 2 * torch.sin(miss / 2)
        features = stack(
            *(torch.log1p((sharpness * own) ** 2).clamp(max=8) / 2 - 1 for own in (chord, along)),
            *(miss.cos(), miss.sin(), 4 * along**2 - 1, bearing.cos(), bearing.sin(), aoa.cos()),
            *(torch.asinh(surplus_db / 3), torch.tanh((surplus_db + above_db) / 8)),
            *(torch.tanh(above_db / 4), above_db / 20 - 0.5),
        )
        return 4 * self.network(features)[..., 0]

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Those of the scenario's array, at the SNR that would give it this radio's spread."""
        array, log_spread = self.scenario.array, self.fit.log_spread - self.fit.sharpening * (snr_db - self.noise_db)
        like_db = -20 * np.log10(np.exp(log_spread.clip(-9, 0)) * math.sqrt(2) * array.aperture)
        return array.lobes(wrap(aoa - self.fit.offset_rad), like_db)

    def warn_of_other_scenario(self, scenario: Scenario) -> None:
        """Its own is only a rough fit."""

    def description(self) -> dict[str, Any]:
        return {**super().description(), "fit": self.fit._asdict()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Empirical":
        fit = RoughFit(**{name: float(value) for name, value in description["fit"].items()})
        if not (np.isfinite(fit).all() and EXPONENTS[0] <= fit.path_loss_exponent <= EXPONENTS[1]):
            raise ValueError("its fit is out of range")
        return cls(Scenario.from_header(description["scenario"]), fit)


def rough_fit(scenario: Scenario, examples: Examples) -> tuple[Scenario, RoughFit]:
    """The scenario gets the array's layout, the antenna and the power that the readings suggest."""
    if missing := {"aoa", "snr_db"} - set(examples.heard()):
        raise ValueError(f"this network needs {min(missing)}, and the data has none")
    if len(examples) < FEWEST_READINGS:
        raise ValueError(f"this network needs {FEWEST_READINGS:,} readings or more, not {len(examples)}")
    examples = examples[np.argsort(examples.snr_db)[:: math.ceil(len(examples) / MOST_FITTED)]]
    (dx, dy), aoa, level_db = (examples.tx_xy - examples.rx_pose[:, :2]).T, wrap(examples.aoa), examples.snr_db
    bearing = wrap(np.arctan2(dy, dx) - examples.rx_pose[:, 2])
    is_line = np.mean(np.cos(aoa) < -0.05) < 0.02 * np.mean(np.cos(bearing) < -0.05)
    error = wrap(aoa - (np.arcsin(np.sin(bearing)) if is_line else bearing))

    bins = np.array_split(np.arange(len(aoa)), LEVEL_BINS)
    is_noise = [np.median(np.abs(error[rows])) > NOISE_ERROR_RAD for rows in bins]
    if all(is_noise[-3:]):
        raise ValueError("aoa does not point at tx_xy, even at the highest levels: check the units and rx_pose")
    first = bins[is_noise.index(False)][0]
    noise_db = level_db[first // 2] if first else level_db[0] - 2 * ABOVE_NOISE_DB
    heard = level_db >= min(max(level_db[first], noise_db + ABOVE_NOISE_DB), level_db[bins[-1][0]])
    offset_rad = 0.0 if is_line else np.median(error[heard])
    miss = np.sin(aoa) - np.sin(bearing) if is_line else wrap(error - offset_rad)
    slope, log_miss = np.polyfit(level_db[heard] - noise_db, np.log(np.abs(miss[heard]) + 1e-5), 1)

    def misfit_db(values: np.ndarray) -> np.ndarray:
        at_1m_db, exponent, beamwidth_deg, depth_db = values
        gain_db = -np.minimum(12 * (np.degrees(bearing) / beamwidth_deg) ** 2, depth_db)
        predicted_db = at_1m_db + gain_db - 5 * exponent * np.log10(dx**2 + dy**2 + 1e-4)
        return np.where(heard, predicted_db - level_db, (predicted_db - noise_db - ABOVE_NOISE_DB).clip(0))

    start, bounds = (level_db[-1], 2, 120, 15), ([-np.inf, 0, 10, 0], [np.inf, np.inf, 360, 60])
    at_1m_db, exponent, *antenna = least_squares(misfit_db, start, bounds=bounds, loss="soft_l1").x.tolist()
    if not EXPONENTS[0] <= exponent <= EXPONENTS[1]:
        raise ValueError(f"snr_db must be a level in dB, and falls by {10 * exponent:.0f} over a decade of range")
    array, element = Array("linear" if is_line else "circular"), Element("isotropic", 0.0, *antenna)
    scenario = replace(scenario, array=array, element=element, tx_power_dbm=0.0)
    power_dbm = np.clip(at_1m_db - scenario.snr_at_one_metre_db(np.zeros(())), -100, 100)
    # The mean log of a normal error's size is 0.64 below the log of its spread.
    fit = RoughFit(*map(float, (exponent, noise_db, offset_rad, log_miss + 0.64, -slope)))
    return replace(scenario, tx_power_dbm=float(power_dbm)), fit
