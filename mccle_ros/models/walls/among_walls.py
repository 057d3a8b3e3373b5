"""What the models for walls have in common. A reflection is no Gaussian error, and nearby places hear the same one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Budget
from mccle_ros.models.residuals import Assumptions
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.radio.scenario import Scenario

FRESH_M, FRESH_RAD = 3.0, 1.0  # after such a way or such a turn, the reflections are others
PARKED_REPEATS = 16


class AmongWalls(ScenarioScorer):
    among_walls = True
    max_tempering: float  # the tempering of a reading that has nothing in common with the one before
    silence_cap: float  # of the highest likelihood of mere noise: a spot with more counts as well hidden
    ray_gaussians = 2  # a ray of several paths has heavy tails
    budget = Budget(
        roots=1600, places=64, afresh=4, place_radius_m=0.7, place_angle_rad=0.3, particles=512, kernel_share=0.3
    )

    def warn_of_other_scenario(self, scenario: Scenario) -> None:
        """It is meant for any scene, so only the radio counts."""
        super().warn_of_other_scenario(replace(scenario, area=self.scenario.area, scene=self.scenario.scene))

    def merged(self, repeats: Sequence[Measurement]) -> Sequence[Measurement]:
        """The first; or, where the receiver has stayed, the one with the median level."""
        by_level = sorted(repeats, key=self.level_of)
        return [repeats[0] if len(repeats) < PARKED_REPEATS else by_level[len(repeats) // 2]]

    def tempering(self, way_m: np.ndarray, turn_rad: np.ndarray, repeats: np.ndarray) -> np.ndarray:
        power = self.max_tempering * np.tanh(way_m / FRESH_M + turn_rad / FRESH_RAD)
        power[0] = 1 if np.isinf(way_m[0]) else power[0]
        return power

    def caps(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[float]:
        """A spot that is often unheard may be one that is never heard.

        So noise rules out what should have been heard, but must not rank the well-hidden spots among themselves.
        """
        return [self.silence_cap if assumptions.infers_errors and self.is_noise(own) else 1.0 for own in readings]
