"""A reading's clues, each as the filters take it. They are taken one by one, so that each can be an outlier alone."""

import math
from typing import NamedTuple

import numpy as np

from mccle_ros.inference.filters.bank import XY, Bank, X, Y
from mccle_ros.inference.filters.clue_guesses import clue_guesses, learned_sizes
from mccle_ros.inference.filters.guesses import Sizes
from mccle_ros.inference.filters.terms import Terrain
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.likelihood.form import LEVEL_SHAPE, RANGE_SHAPE, T_SHAPE, Likelihood, of_one_value
from mccle_ros.inference.likelihood.scan import likelihood_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ANGLE, ELEVATION, FIELDS, LEVEL, RANGE, Learned

NEGLIGIBLE = 0.05  # of the outlier rate
LEVEL_SPAN_DB, LEAST_RANGE_SPAN_M = 60.0, 20.0  # over which an outlier may fall
NO_TERRAIN = Terrain(np.zeros(0), np.zeros(0, complex), np.zeros(0))
NO_LIKELIHOOD = of_one_value(0.0, math.tau, T_SHAPE)
_ABOUT = math.sqrt(2) * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]


class Part(NamedTuple):
    clue: int
    likelihood: Likelihood
    sizes: Sizes
    log_prior: np.ndarray | None  # of the guesses; None if this part is not to choose between them
    learned: Learned | None


def clues_of(setup: Setup, reading: Measurement) -> list[int]:
    """Those that the model takes, the strongest first. An elevation says nothing without the two heights."""
    heard = [clue for clue in setup.model.clues if getattr(reading, FIELDS[clue]) is not None]
    return [clue for clue in heard if clue != ELEVATION or setup.options.tx_height is not None]


def parts_of(setup: Setup, reading: Measurement, weight: float) -> list[Part]:
    model, guesses = setup.model, setup.guesses
    parts: list[Part] = []
    for clue in clues_of(setup, reading):
        learned, value = model.learned(clue, reading, setup.options.tx_height), getattr(reading, FIELDS[clue])
        log_prior: np.ndarray | None = None
        if model.follows_map:  # it explains the reading to each filter, and has no likelihood for all
            likelihood, sizes = NO_LIKELIHOOD, guesses.sizes(reading.yaw_std, 1.0)
        elif clue == ANGLE:
            radius_m, floor = max(model.reach_m, setup.prior.grid.diagonal_m), NEGLIGIBLE * setup.options.outlier_rate
            likelihood, log_prior = likelihood_of(model, reading, radius_m, weight, floor), guesses.log_prior
            sizes = guesses.sizes(reading.yaw_std, likelihood.spread_unit, likelihood.log_range_std)
        elif clue == ELEVATION:
            likelihood, sizes = of_one_value(value, math.pi, T_SHAPE), guesses.sizes(0.0, 1.0)
        else:
            span = LEVEL_SPAN_DB if clue == LEVEL else max(2 * value, LEAST_RANGE_SPAN_M)
            shape = T_SHAPE if learned else LEVEL_SHAPE if clue == LEVEL else RANGE_SHAPE
            likelihood, (log_prior, sizes) = of_one_value(value, span, shape), clue_guesses(clue, guesses.inferred)
        if learned is not None:
            log_prior, sizes = None, learned_sizes(len(sizes.noise))
        # Beside a stronger clue, a level is not worth a copy of every filter for each guess.
        parts.append(Part(clue, likelihood, sizes, log_prior if clue in (ANGLE, RANGE) or not parts else None, learned))
    return parts


def terrain_of(learned: Learned | None, bank: Bank) -> Terrain:
    """A plane through five points of each filter. What the plane misses adds to the variance."""
    if learned is None:
        return NO_TERRAIN
    std_m = np.sqrt([bank.covariance[X, X], bank.covariance[Y, Y]]).T + 1e-9
    mean, variance = (
        own.reshape(len(_ABOUT), -1) for own in learned((bank.mean[XY].T + _ABOUT * std_m).reshape(-1, 2))
    )
    along_x, along_y = (mean[[1, 3]] - mean[[2, 4]]) / (2 * math.sqrt(2) * std_m.T)
    around = mean[1:].mean(0)
    return Terrain((mean[0] + around) / 2, along_x - 1j * along_y, variance.mean(0) + (around - mean[0]) ** 2)
