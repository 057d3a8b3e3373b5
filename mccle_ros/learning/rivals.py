"""The candidates that a true position competes with in training."""

import math

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.maps.site import Site
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.radio.dataset import Examples
from mccle_ros.radio.scenario import NEPERS_PER_DB

UNIFORM_SHARE = 0.3
RANGE_SCALE = 0.15  # nepers; about the spread that the pulse's delay gives a level
RANGE_SHIFT = -0.15  # and on average it costs this much
WIDTH_FACTOR = 1.5

Rivals = tuple[np.ndarray, np.ndarray]  # candidates [n, count, 2] with the truth first, and their log weights


def uniform_rivals(site: Site, examples: Examples, count: int, rng: np.random.Generator) -> Rivals:
    """As in the paper."""
    candidates = site.sample(rng, len(examples), count)
    candidates[:, 0] = examples.tx_xy
    return candidates, np.zeros(candidates.shape[:2])


def guided_rivals(
    model: ScenarioScorer, site: Site, examples: Examples, count: int, rng: np.random.Generator
) -> Rivals:
    """As `uniform_rivals`, but most lie near what the reading suggests.

    A strong reading's ray holds one uniform rival in 100,000, so those teach little about its shape. The proposal q
    depends on the reading alone, and the weight prior / q, given to the truth too, leaves the optimum where it was.
    """
    candidates, _ = uniform_rivals(site, examples, count, rng)
    rx_xy, yaw = examples.rx_pose[:, None, :2], examples.rx_pose[:, 2:]
    lobes, widths = model.lobes(examples.aoa, examples.snr_db)
    widths = np.minimum(WIDTH_FACTOR * widths, 0.2)
    level_db = (model.level_db(1.0, wrap(lobes)) - examples.snr_db[:, None]) * (2 / model.path_loss_exponent)
    log_ranges = np.minimum(level_db * NEPERS_PER_DB + RANGE_SHIFT, math.log(site.area.diagonal_m / 2))

    # Cauchy tails in log range and in bearing also reach the ray's surroundings, at every scale.
    guided = round((1 - UNIFORM_SHARE) * (count - 1))
    shape = len(examples), guided
    pick = np.arange(len(examples))[:, None], rng.integers(lobes.shape[1], size=shape)
    direction = yaw + lobes[pick] + widths[pick] * rng.standard_cauchy(shape)
    range_m = np.exp((log_ranges[pick] + RANGE_SCALE * rng.standard_cauchy(shape)).clip(-20, 20))
    candidates[:, 1 : 1 + guided] = rx_xy + range_m[..., None] * np.stack([np.cos(direction), np.sin(direction)], -1)

    offset = candidates - rx_xy
    squared_range = np.maximum(offset[..., 0] ** 2 + offset[..., 1] ** 2, 1e-18)
    bearing, log_range = np.arctan2(offset[..., 1], offset[..., 0]) - yaw, 0.5 * np.log(squared_range)
    near_lobes = np.zeros_like(bearing)
    for lobe, width, centre in zip(lobes.T[..., None], widths.T[..., None], log_ranges.T[..., None], strict=True):
        across = np.sinh(width) / (math.tau * (np.cosh(width) - np.cos(bearing - lobe)))  # the wrapped Cauchy law
        near_lobes += across * RANGE_SCALE / (math.pi * (RANGE_SCALE**2 + (log_range - centre) ** 2))
    share = guided / (count - 1)
    proposal_over_prior = 1 - share + share * near_lobes / lobes.shape[1] / squared_range * site.free_area_m2

    inside = site.contains(candidates)
    inside[:, 0] = True
    return candidates, np.where(inside, -np.log(proposal_over_prior), -np.inf)
