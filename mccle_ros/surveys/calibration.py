"""Fits the model `calibrated` to a log of angles."""

import math

import numpy as np
import torch

from mccle_ros.geometry.angles import wrap
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.models.kinds.bearing import SPREAD_LOG_STD, TYPICAL_SPREAD_RAD
from mccle_ros.models.kinds.calibrated import Calibrated
from mccle_ros.models.scorer import NO_LEVEL_DB
from mccle_ros.models.tensors import Readings, to_polar
from mccle_ros.recordings.log import Log
from mccle_ros.surveys import evaluation

ROWS_A_PAIR, MAX_ROWS, RIVALS = 16, 4000, 15
# How far a receiver is expected to stray from the common value, before its own readings say otherwise.
OFFSET_DOUBT_RAD, OWN_SPREAD_DOUBT, OWN_LEVEL_DOUBT_DB, EXPONENT_DOUBT = math.radians(15), 0.4, 5.0, 1.0


def fit(log: Log, positions: np.ndarray, uses_level: bool, ambiguity: str, rng: np.random.Generator) -> Calibrated:
    """Minimises the sampled cross-entropy, and with it the readings' own negative log-likelihood.

    Rivals are the true positions of other rows. They follow the log's own prior, so the score has no reason to absorb
    it. A few surveyed positions lie too far apart to show an offset of some degrees, which the second term does.
    """
    log, weights = _one_vote_a_pair(log, positions, rng)
    rows, receivers = log.rows, np.unique(log.rows["rx"])
    ranges_m = np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1) + 1e-2
    model = Calibrated(
        [log.rx_ids[code] for code in receivers], 2 * float(ranges_m.max()), uses_level, ambiguity=ambiguity
    )
    rivals = rng.choice(len(log), (len(log), RIVALS), p=weights / weights.sum())
    range_m, bearing = to_polar(log.tx_xy[np.column_stack([np.arange(len(log)), rivals])], log.rx_pose, model.device)
    levels = np.nan_to_num(rows["level"], nan=NO_LEVEL_DB)
    readings = Readings.of(log.rx_pose, rows["aoa"], levels, model.device, [log.rx_ids[code] for code in rows["rx"]])

    # A grossly misaligned receiver is beyond the reach of small steps, so each starts at its circular mean error.
    turn = weights * np.exp(1j * wrap(rows["aoa"] - bearing[:, 0].numpy()))
    start = np.angle([turn[rows["rx"] == code].sum() + 1 for code in receivers])
    heard = np.isfinite(rows["level"])
    with torch.no_grad():
        model.offset[:-1] = torch.as_tensor(start * (ambiguity == "none"))
        model.level_at_1m_db[:] = (
            float(np.median((rows["level"] + 20 * np.log10(ranges_m))[heard])) if heard.any() else 0.0
        )

    optimizer = torch.optim.LBFGS(model.parameters(), max_iter=60, line_search_fn="strong_wolfe")
    weight = torch.as_tensor(weights, dtype=torch.float32)

    def objective() -> torch.Tensor:
        optimizer.zero_grad()
        scores = model(range_m, bearing, readings)
        loss = (weight @ (sampled_cross_entropy(scores) - scores[:, 0]) / 2 + _prior_penalty(model)) / weight.sum()
        loss.backward()
        return loss

    optimizer.step(objective)
    with torch.no_grad():
        # An unknown receiver has an unknown offset, as large as the known ones.
        model.log_spread[-1] = (
            torch.hypot(model.log_spread[-1].exp(), model.offset[:-1].square().mean().sqrt()).clamp(max=1).log()
        )
    return model.eval().requires_grad_(False)


def _prior_penalty(model: Calibrated) -> torch.Tensor:
    """Pulls each receiver to the common values in the last entries, and those to `bearing` and free space."""
    deviations = [
        (model.log_spread[:-1] - model.log_spread[-1]) / OWN_SPREAD_DOUBT,
        (model.log_spread[-1:] - math.log(TYPICAL_SPREAD_RAD)) / SPREAD_LOG_STD,
        (model.level_at_1m_db[:-1] - model.level_at_1m_db[-1]) / OWN_LEVEL_DOUBT_DB,
        (model.path_loss_exponent[None] - 2) / EXPONENT_DOUBT,
        model.log_level_spread[None] - math.log(6.0),
    ]
    return torch.cat(deviations).square().sum() / 2 + torch.log1p((model.offset / OFFSET_DOUBT_RAD) ** 2).sum()


def _one_vote_a_pair(log: Log, positions: np.ndarray, rng: np.random.Generator) -> tuple[Log, np.ndarray]:
    """A few rows for each pair of a place and a position, with weights that add up to one for the pair."""
    size_m = evaluation.SAME_POSITION * np.median(np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1)) + 1e-6
    keys = np.column_stack([positions, log.rows["rx"], np.rint(log.rx_pose[:, :2] / size_m)])
    pair = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort([rng.random(len(log)), pair])
    rank = np.arange(len(log)) - np.searchsorted(pair[order], pair[order])
    kept = rng.permutation(order[rank < ROWS_A_PAIR])[:MAX_ROWS]
    return log[kept], 1 / np.bincount(pair[kept])[pair[kept]]
