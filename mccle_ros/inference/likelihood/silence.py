"""Readings of mere noise among walls.

A spot that is often unheard may be one that is never heard. So silence rules out what should have been heard. But more
of it must not rank the well-hidden spots among themselves, or the posterior would close in on the best hidden one.
"""

import math

from mccle_ros.measurement import Measurement
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer

ABOVE_NOISE_DB = 2.5
SILENCE_CAP = 0.4  # of the likelihood of the spot that explains the reading best


def is_silent(model: Scorer, reading: Measurement) -> bool:
    if not isinstance(model, ScenarioScorer) or not model.among_walls:
        return False
    return model.level_of(reading) <= model.scenario.noise_peak_db + ABOVE_NOISE_DB


def log_cap(model: Scorer, reading: Measurement, weight: float) -> float:
    """The highest score that counts, against the best one. A first reading has a weight of 1, and counts as it is."""
    return math.log(SILENCE_CAP) if weight < 1 and is_silent(model, reading) else math.inf
