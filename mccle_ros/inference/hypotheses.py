"""What is unknown besides the position and shared by all readings. It is the third axis of the posterior."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from mccle_ros.units import NEPERS_PER_DB

POWER_SPAN = 3.0  # standard deviations either side
MAX_POWER_LEVELS = 31
COMB_MARGIN, MAX_BLURRED_PLACES = 0.8, 64


@dataclass(frozen=True)
class Hypotheses:
    """A transmitter that is stronger sounds nearer, so a power only scales the range at which a table is read."""

    power_db: np.ndarray
    power_step_db: float
    layer: np.ndarray  # which layer of a table each one reads
    log_prior: np.ndarray

    @staticmethod
    def of(power_std_db: float, layer_log_prior: np.ndarray) -> "Hypotheses":
        """Every pair of a power and a layer."""
        layers = len(layer_log_prior)
        either_side = min(max(math.ceil(POWER_SPAN * power_std_db), 4), max(MAX_POWER_LEVELS // 2 // layers, 4))
        deviations = np.linspace(-POWER_SPAN, POWER_SPAN, 2 * either_side + 1) if power_std_db else np.zeros(1)
        log_prior = log_softmax(-0.5 * deviations**2)[:, None] + layer_log_prior
        power_db, layer = (deviations * power_std_db).repeat(layers), np.tile(np.arange(layers), len(deviations))
        return Hypotheses(power_db, POWER_SPAN * power_std_db / either_side, layer, log_prior.ravel())

    def __len__(self) -> int:
        return len(self.log_prior)

    @property
    def range_scale(self) -> np.ndarray:
        return np.exp(-NEPERS_PER_DB * self.power_db)

    def level_blur(self, places: int) -> float:
        """The width, in nepers of range, over which each place's table is averaged.

        For one place that is a step between powers. A product of many is sharper than a step, and would allow only
        the ranges that suit one of the powers: a comb, with the truth between its teeth. So the width grows with them.
        """
        return self.power_step_db * NEPERS_PER_DB * max(COMB_MARGIN * math.sqrt(min(places, MAX_BLURRED_PLACES)), 1)

    def marginal(self, scores: np.ndarray) -> np.ndarray:
        """The log-likelihood [n] of scores [n, hypotheses]."""
        if len(self) == 1:
            return scores[:, 0]
        joint = scores + self.log_prior
        top = joint.max(1)
        return top + np.log(np.exp(joint - top[:, None]).sum(1))

    def weights(self, scores: np.ndarray) -> np.ndarray:
        """The probability of each hypothesis, [n, hypotheses], given each row of scores."""
        return np.exp(scores + self.log_prior - self.marginal(scores)[:, None])
