"""How good and how honest a scorer is, one reading at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.learning.batches import in_batches
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.learning.rivals import uniform_rivals
from mccle_ros.maps.site import Site
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import fingerprint
from mccle_ros.radio.dataset import Examples

GRID_SIDE = 31
CANDIDATES = {"random": 1000, "grid": GRID_SIDE**2}
LEVELS = (50, 90, 99)
BATCH = 256
LOWEST_LOG_MASS = -50.0  # stands for a mass of zero, which would make every mean infinite


@dataclass(frozen=True)
class Outcomes:
    """One value for each reading."""

    loss: np.ndarray
    entropy: np.ndarray  # nats, over the candidates
    credibility: np.ndarray  # level of the smallest credible region that holds the truth; uniform if honest
    map_error_m: np.ndarray  # of the best rival: the truth being a candidate must not flatter it


def assess(
    model: Model,
    site: Site,
    examples: Examples,
    candidate_set: str,
    seed: int = 0,
    receivers: Sequence[str] | None = None,
) -> Outcomes:
    """The same seed gives every model the same candidates."""
    rng = np.random.default_rng([seed, 3])
    parts: list[list[Any]] = []
    bar = f"{model.name}, {candidate_set} set"
    for batch in tqdm(in_batches(examples, BATCH), bar, math.ceil(len(examples) / BATCH), leave=False, disable=None):
        if candidate_set == "grid":
            candidates = _grid_candidates(site, batch, rng)
        else:
            candidates, _ = uniform_rivals(site, batch, CANDIDATES["random"], rng)
        names = receivers and receivers[len(parts) * BATCH :][:BATCH]
        if isinstance(model, Scorer):
            scores = torch.from_numpy(model.log_likelihood(candidates, batch.rx_pose, batch.aoa, batch.snr_db, names))
        else:
            with torch.inference_mode():
                scores = model.checked_batch(candidates, batch.rx_pose, batch.heard()).double().cpu()
        mass, truth = scores.softmax(1), scores[:, :1]
        # The truth's own mass counts by a random share, or K candidates could never cover exactly.
        likelier, tied = (mass * (scores > truth)).sum(1), (mass * (scores == truth)).sum(1)
        credibility = likelier + tied * torch.from_numpy(rng.random(len(batch)))
        best_rival = candidates[np.arange(len(batch)), 1 + scores[:, 1:].argmax(1).numpy()]
        error_m = np.linalg.norm(best_rival - batch.tx_xy, axis=1)
        parts.append([sampled_cross_entropy(scores), torch.special.entr(mass).sum(1), credibility, error_m])
    return Outcomes(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def summarise(outcomes: Outcomes, candidate_set: str, bayes: Outcomes | None = None) -> dict[str, float]:
    """The paper's L, G and R, and our further measures. A key ending in `_se` is a standard error."""
    loss, error = mean_and_error(outcomes.loss)
    log_k = math.log(CANDIDATES[candidate_set])
    summary = {
        "loss": loss,
        "loss_se": error,
        "G": math.exp(-loss),
        "G_se": math.exp(-loss) * error,
        "R": -loss / log_k,
        "R_se": error / log_k,
        "entropy": float(outcomes.entropy.mean()),
        "entropy_std": float(outcomes.entropy.std()),
        "map_error_median_m": float(np.median(outcomes.map_error_m)),
    }
    for level in LEVELS:
        covered = outcomes.credibility <= level / 100
        summary[f"coverage_{level}"], summary[f"coverage_{level}_se"] = mean_and_error(covered)
    if bayes is not None:
        summary["behind_bayes"], summary["behind_bayes_se"] = mean_and_error(outcomes.loss - bayes.loss)
    return summary


def evaluate(model: Model, site: Site, examples: Examples, bayes: Model | None = None, seed: int = 0) -> dict[str, Any]:
    """The random set's summary, with the grid set's under `grid`."""
    summaries, needed = {}, {"aoa", *["snr_db"] * model.needs_snr} if isinstance(model, Scorer) else set()
    if missing := needed - set(examples.heard()):
        raise ValueError(f"the model '{model.name}' needs {min(missing)}, and the data has none")
    for name in CANDIDATES:
        outcomes = assess(model, site, examples, name, seed)
        same = bayes is not None and fingerprint(model) == fingerprint(bayes)
        limit = outcomes if same else None if bayes is None else assess(bayes, site, examples, name, seed)
        summaries[name] = summarise(outcomes, name, limit)
    return {"model": model.name, "readings": len(examples), **summaries["random"], "grid": summaries["grid"]}


def judge(grid: Grid, xy: np.ndarray, probability: np.ndarray, tx_xy: np.ndarray) -> tuple[bool, float, float]:
    """Whether the 90% region holds the truth, the error, and the log mass of the true cell."""
    cell = grid.cell_of(*tx_xy)
    mass = 0.0 if cell is None else float(probability[cell])
    covered = mass > 0 and probability[probability > mass].sum(dtype=float) < 0.9
    return covered, float(np.linalg.norm(xy - tx_xy)), math.log(max(mass, math.exp(LOWEST_LOG_MASS)))


def summarise_judged(judged: np.ndarray) -> dict[str, Any]:
    """Over the first axis of [runs, ..., 3], as `judge` gives them."""
    return {
        "coverage_90": judged[..., 0].mean(0).tolist(),
        "median_error_m": np.median(judged[..., 1], axis=0).tolist(),
        "mean_log_mass": judged[..., 2].mean(0).tolist(),
    }


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(np.mean(values)), float(np.std(values) / math.sqrt(max(len(values) - 1, 1)))


def _grid_candidates(site: Site, batch: Examples, rng: np.random.Generator) -> np.ndarray:
    """The lattice, with the node nearest the truth replaced by it and moved to the front.

    A node in a wall gives way to a random free position.
    """
    area, steps = site.area, np.linspace(0, 1, GRID_SIDE)
    nodes = area.origin + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * area.size_m
    if site.occupancy is not None:
        nodes = np.where(site.contains(nodes)[:, None], nodes, site.sample(rng, len(nodes)))
    nearest = np.rint((batch.tx_xy - area.origin) / area.size_m * (GRID_SIDE - 1))
    column, row = nearest.astype(int).clip(0, GRID_SIDE - 1).T
    candidates = np.tile(nodes, (len(batch), 1, 1))
    candidates[np.arange(len(batch)), row * GRID_SIDE + column] = nodes[0]
    candidates[:, 0] = batch.tx_xy
    return candidates
