"""The base of the models that are made for one simulated radio."""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from mccle_ros.maps.site import Site
from mccle_ros.models.scorer import Expectation, Scorer
from mccle_ros.notices import notify
from mccle_ros.radio.scenario import Scenario

# A pulse between two samples costs up to 3.9 dB. These are that loss's mean and deviation.
STRADDLE_DB, STRADDLE_STD_DB = 1.2, 1.2


class ScenarioScorer(Scorer):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.scenario = scenario
        self.reach_m = scenario.area.diagonal_m
        self.is_line = scenario.array.layout == "linear"
        self.beamwidth_rad = math.radians(scenario.element.beamwidth_deg)
        self.front_to_back_db = float(scenario.element.front_to_back_db)

    @classmethod
    def untrained(cls, scenario: Scenario, site: Site) -> "ScenarioScorer":
        return cls(scenario)

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        return self.scenario.array.lobes(aoa, snr_db)

    def ring_step(self, snr_db: float | None) -> float | None:
        # Noise blurs a reading's range by one part in its amplitude.
        return 0.03 if snr_db is None else 0.06 if snr_db < 16 else 0.03 if snr_db < 24 else 0.015

    def expect(self, range_m: np.ndarray, bearing: np.ndarray, layer: int) -> Expectation:
        scenario = self.scenario
        level_db = scenario.snr_at_one_metre_db(bearing) - 20 * np.log10(range_m) - STRADDLE_DB
        aoa = np.arcsin(np.sin(bearing)) if scenario.array.layout == "linear" else bearing
        widths = self.lobes(aoa.ravel(), level_db.ravel())[1]
        detection = expit((level_db - scenario.noise_peak_db) / STRADDLE_STD_DB)
        return Expectation(aoa, widths.min(1).reshape(aoa.shape), level_db, STRADDLE_STD_DB, detection)

    def description(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_header()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "ScenarioScorer":
        return cls(Scenario.from_header(description["scenario"]))

    def warn_of_other_scenario(self, scenario: Scenario) -> None:
        if differences := scenario.differences(self.scenario):
            notify(f"this scenario is not the one that the model '{self.kind}' was made for: {'; '.join(differences)}")
