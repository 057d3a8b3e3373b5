"""Trains a scorer on a simulated data set."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from mccle_ros.devices import resolve_device
from mccle_ros.learning import checkpoint
from mccle_ros.learning.batches import Split, in_batches
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.learning.recipes import Recipe, recipe_for
from mccle_ros.learning.rivals import guided_rivals, uniform_rivals
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Readings, to_polar
from mccle_ros.models.store import SCENARIO_KINDS, save_model, set_weights, weights_of
from mccle_ros.radio.dataset import DataSet, Examples

WARM_UP = 0.03  # share of the training
HOPELESS_NATS = 25.0
DIVERGED_LOSS = 100.0  # knowing nothing scores 0


class TrainingDiverged(ValueError):
    pass


def train(
    data: DataSet, kind: str, out: Path, recipe: Recipe | None = None, seed: int = 0, device: str = "auto"
) -> ScenarioScorer:
    """Write the epoch with the best validation loss to `out`. Called again after an interruption, it resumes."""
    if kind not in SCENARIO_KINDS:
        raise ValueError(f"model must be one of {', '.join(SCENARIO_KINDS)}, not {kind!r}")
    if not 0 <= seed < 2**63:
        raise ValueError(f"seed must be from 0 to 2^63 - 1, not {seed}")
    if out.is_dir():
        raise ValueError(f"{out} is a folder; give a file name for the model")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        model = SCENARIO_KINDS[kind](data.scenario).to(resolve_device(device))
    if not list(model.parameters()):
        save_model(model, out)
        return model

    recipe = recipe or recipe_for(kind)
    split = Split(data)
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=recipe.weight_decay)
    job = {"model": kind, "data": data.header(), "recipe": recipe.flat(), "seed": seed}
    resume_path = out.with_name(f"{out.name}.checkpoint")
    progress = checkpoint.restore(resume_path, job, model, optimizer) if resume_path.exists() else checkpoint.Progress()

    def keep_best() -> None:
        set_weights(model, progress.best_weights)
        model.snr_range_db = split.snr_range_db
        model.provenance = {**job, "best_epoch": progress.best_epoch, "validation_loss": progress.best_loss}
        save_model(model, out)

    with tqdm(total=recipe.epochs, initial=progress.epochs_done, desc=kind, unit="epoch", disable=None) as bar:
        for epoch in range(progress.epochs_done, recipe.epochs):
            _train_epoch(model, optimizer, split, recipe, epoch, np.random.default_rng([seed, 1, epoch]))
            loss = _validate(model, split, recipe, np.random.default_rng([seed, 2]))
            if not loss < DIVERGED_LOSS:
                kept = "no epoch was good enough to keep"
                if progress.best_weights:
                    keep_best()
                    kept = f"epoch {progress.best_epoch}, the best, is kept in {out}"
                resume_path.unlink(missing_ok=True)
                raise TrainingDiverged(
                    f"training diverged in epoch {epoch + 1} (loss {loss:.3g}); {kept}. Try a lower --learning-rate."
                )
            if loss < progress.best_loss:
                progress = checkpoint.Progress(epoch, epoch + 1, loss, weights_of(model))
            progress.epochs_done = epoch + 1
            checkpoint.save(resume_path, job, progress, model, optimizer)
            bar.set_postfix(validation=f"{loss:.4f}", best=f"{progress.best_loss:.4f}", refresh=False)
            bar.update()
    keep_best()
    resume_path.unlink()
    return model.eval()


def _train_epoch(
    model: ScenarioScorer,
    optimizer: torch.optim.Optimizer,
    split: Split,
    recipe: Recipe,
    epoch: int,
    rng: np.random.Generator,
) -> None:
    seen = 0
    for batch in split.training_batches(recipe.batch_size, rng):
        seen += len(batch)
        done = (epoch + (seen - len(batch) / 2) / split.training_count) / recipe.epochs
        factor = min(done / WARM_UP, 1) * (1 + math.cos(math.pi * done)) / 2 if recipe.schedule == "cosine" else 1
        optimizer.param_groups[0]["lr"] = recipe.learning_rate * factor
        optimizer.zero_grad()
        _losses(model, batch, recipe, rng).mean().backward()
        if recipe.gradient_limit:
            torch.nn.utils.clip_grad_norm_(model.parameters(), recipe.gradient_limit)
        optimizer.step()


def _validate(model: ScenarioScorer, split: Split, recipe: Recipe, rng: np.random.Generator) -> float:
    with torch.no_grad():
        total = sum(float(_losses(model, batch, recipe, rng).sum()) for batch in in_batches(split.validation, 256))
    return total / len(split.validation)


def _losses(model: ScenarioScorer, batch: Examples, recipe: Recipe, rng: np.random.Generator) -> torch.Tensor:
    batch = (
        replace(batch, snr_db=batch.snr_db + rng.normal(0, recipe.level_jitter_db, len(batch)))
        if recipe.level_jitter_db
        else batch
    )
    if recipe.rivals == "guided":
        candidates, log_weights = guided_rivals(model.scenario, batch, recipe.candidates, rng)
    else:
        candidates, log_weights = uniform_rivals(model.scenario.area, batch, recipe.candidates, rng)
    readings = Readings.of(batch.rx_pose, batch.aoa, batch.snr_db, model.device)
    scores = model(*to_polar(candidates, batch.rx_pose, model.device), readings)
    scores = scores + torch.as_tensor(log_weights, dtype=scores.dtype, device=scores.device)
    # Hopeless rivals would get denormal gradients, which slow a CPU down and teach nothing.
    rivals = scores[:, 1:].clamp(min=scores.detach().amax(1, keepdim=True) - HOPELESS_NATS)
    return sampled_cross_entropy(torch.cat([scores[:, :1], rivals], 1))
