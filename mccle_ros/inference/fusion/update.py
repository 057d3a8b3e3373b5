"""One reading's update of every filter in a bank."""

import math
from dataclasses import replace

import numpy as np

from mccle_ros.inference.backend import Backend
from mccle_ros.inference.filters.bank import Bank, guess_row, habits_of
from mccle_ros.inference.filters.correction import POINTS, Evidence, cholesky
from mccle_ros.inference.filters.guesses import Sizes
from mccle_ros.inference.filters.terms import Filters, Forecast, Setting
from mccle_ros.inference.likelihood.form import Gaussians, Likelihood
from mccle_ros.models.clues import ANGLE

NO_PERIOD = 1e30
CURVED_SHARE = 0.05  # of the noise: more curvature than this is worth linearising anew
ON_RAY = 0.2  # of the other explanations
ON_FORMULAS_RAY = 0.7  # a formula has no background, and its rays' tails would hit every filter
NARROW = 2.0


def on_ray(backend: Backend, bank: Bank, sizes: Sizes, setting: Setting, likelihood: Likelihood) -> np.ndarray:
    """Whether a ray, and not the background or an outlier, may explain the reading to each filter."""
    bank, filters, expected = predicted(backend, bank, sizes, setting)
    heights, least = np.empty(len(bank)), _least_height(setting, likelihood)
    backend.aim(np.arange(len(bank)), filters, sizes, setting, expected, likelihood.rays, least, heights)
    return heights > (least if likelihood.read else ON_FORMULAS_RAY)


def updated(
    backend: Backend, bank: Bank, sizes: Sizes, setting: Setting, likelihood: Likelihood
) -> tuple[Bank, np.ndarray]:
    """The bank after the reading, and for each filter the chance that it was an outlier."""
    bank, filters, expected = predicted(backend, bank, sizes, setting)
    rays, misfit = likelihood.rays, np.empty(len(bank))
    if len(rays.bearing):
        noise_var = expected.noise_var + sizes.place[filters.guess] + rays.var_bearing.min()
        curved = np.flatnonzero(expected.curvature_var > CURVED_SHARE * noise_var)
        if len(curved):
            least = _least_height(setting, likelihood)
            backend.aim(curved, filters, sizes, setting, expected, rays, least, np.empty(len(bank)))
    backend.correct(filters, sizes, setting, expected, _evidence(expected, likelihood), misfit)
    return bank, misfit


def predicted(backend: Backend, bank: Bank, sizes: Sizes, setting: Setting) -> tuple[Bank, Filters, Forecast]:
    """A copy of the bank, and views of it that the backend writes to."""
    copies = {name: getattr(bank, name).copy() for name in ("log_weight", "mean", "habits")}
    bank = replace(bank, **copies, covariance=bank.covariance.copy("F"))
    clue = setting.clue
    guess, habits = bank.guess[guess_row(clue)], habits_of(bank.habits, clue)
    filters = Filters(bank.log_weight, guess, bank.mean, bank.covariance, habits)
    expected = Forecast.blank(len(bank.mean), len(bank), math.tau if clue == ANGLE else NO_PERIOD)
    backend.predict(filters, sizes, setting, expected)
    return bank, filters, expected


def _least_height(setting: Setting, likelihood: Likelihood) -> float:
    return ON_RAY * (likelihood.background_mean + setting.outlier_rate)


def _evidence(expected: Forecast, likelihood: Likelihood) -> Evidence:
    count = len(expected.bearing)
    if likelihood.read is not None:
        # Five points cannot follow a strong reading's sharp edge in range over a filter that is wider than it.
        narrow = _is_narrow(expected, likelihood.rays) & (expected.var_log_range < likelihood.ring_step**2)
        if likelihood.has_background or narrow.any():
            (first, mixed, second), (u, v) = cholesky(slice(None), expected), POINTS[..., None]
            heights = likelihood.read(expected.bearing + first * u, expected.log_range + mixed * u + second * v, narrow)
            return Evidence(likelihood.lobes, 1.0 - narrow, heights)
    return Evidence(likelihood.lobes, np.ones(count), np.empty((0, count)))


def _is_narrow(expected: Forecast, rays: Gaussians) -> np.ndarray:
    """Whether each forecast is narrower than every ray: by the trace of the one's covariance over the other's."""
    inverse = np.array([rays.var_log_range, -2 * rays.covariance, rays.var_bearing])
    inverse /= rays.var_bearing * rays.var_log_range - rays.covariance**2
    return (inverse.T @ (expected.var_bearing, expected.covariance, expected.var_log_range) < NARROW).all(0)
