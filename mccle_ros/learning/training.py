"""Trains a scorer on a simulated data set."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from mccle_ros.compute.devices import resolve_device
from mccle_ros.compute.ranks import rank, rank_count
from mccle_ros.learning import checkpoint
from mccle_ros.learning.batches import MANY_DATA_SETS, Split
from mccle_ros.learning.distributed import in_parallel, process_group, sum_over_ranks
from mccle_ros.learning.objective import Objective
from mccle_ros.learning.recipes import Recipe, recipe_for
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import SCENARIO_KINDS, fingerprint, save_model, set_weights, weights_of
from mccle_ros.radio.dataset import DataSet
from mccle_ros.radio.scenario import Scenario
from mccle_ros.storage.containers import checksum

WARM_UP = 0.03  # share of the training
DIVERGED_LOSS = 100.0  # knowing nothing scores 0


class TrainingDiverged(ValueError):
    pass


def train(
    data: Sequence[DataSet],
    kind: str,
    out: Path,
    recipe: Recipe | None = None,
    seed: int = 0,
    device: str = "auto",
    start: Scorer | None = None,
) -> ScenarioScorer:
    """Write the epoch with the best validation loss to `out`. Called again after an interruption, it resumes.

    Under `torchrun` the ranks share each batch, so the result is that of one process. With `start`, training goes
    on from that model's weights.
    """
    if kind not in SCENARIO_KINDS:
        raise ValueError(f"model must be one of {', '.join(SCENARIO_KINDS)}, not {kind!r}")
    if not 0 <= seed < 2**63:
        raise ValueError(f"seed must be from 0 to 2^63 - 1, not {seed}")
    if out.is_dir():
        raise ValueError(f"{out} is a folder; give a file name for the model")
    scenario = data[0].scenario
    _require_alike(kind, scenario, [each.scenario for each in data[1:]], "the data sets")
    if kind == Mapped.kind and not all(each.scenario.scene.source for each in data):
        raise ValueError("the model 'mapped' needs data sets with walls, such as those of `mccle simulate --buildings`")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        model = SCENARIO_KINDS[kind].untrained(scenario, data[0].site)
    if start is not None:
        if start.kind != kind or not isinstance(start, ScenarioScorer):
            raise ValueError(f"a '{kind}' model cannot start from a '{start.kind}' one")
        _require_alike(kind, scenario, [start.scenario], "the data and the model to start from")
        set_weights(model, weights_of(start))
        model.snr_range_db = start.snr_range_db
    if not list(model.parameters()):
        save_model(model, out)
        return model
    with process_group(resolve_device(device)) as own_device:
        return _fit(model.to(own_device), data, out, recipe or recipe_for(kind), seed, start)


def _require_alike(kind: str, scenario: Scenario, others: Sequence[Scenario], what: str) -> None:
    for other in others:
        if kind != "site":
            other = replace(other, area=scenario.area, scene=scenario.scene)
        if kind == Mapped.kind:  # it is told the power
            other = replace(other, tx_power_dbm=scenario.tx_power_dbm)
        if differences := other.differences(scenario):
            raise ValueError(f"{what} cannot train one '{kind}' model: {'; '.join(differences)}")


def _fit(
    model: ScenarioScorer, data: Sequence[DataSet], out: Path, recipe: Recipe, seed: int, start: Scorer | None
) -> ScenarioScorer:
    split, writes = Split(data), rank() == 0
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=recipe.weight_decay)
    job = {"model": model.kind, "data": _described(data), "recipe": recipe.flat(), "seed": seed}
    if start is not None:
        job["start"] = fingerprint(start)
    low_db, high_db = model.snr_range_db or split.snr_range_db
    resume_path = out.with_name(f"{out.name}.checkpoint")
    progress = checkpoint.restore(resume_path, job, model, optimizer) if resume_path.exists() else checkpoint.Progress()

    def keep_best() -> None:
        set_weights(model, progress.best_weights)
        model.snr_range_db = min(low_db, split.snr_range_db[0]), max(high_db, split.snr_range_db[1])
        model.provenance = {**job, "best_epoch": progress.best_epoch, "validation_loss": progress.best_loss}
        if writes:
            save_model(model, out)

    forward, objective = in_parallel(model), Objective(model, data, recipe, seed)
    with tqdm(
        total=recipe.epochs,
        initial=progress.epochs_done,
        desc=model.kind,
        unit="epoch",
        disable=None if writes else True,
    ) as bar:
        for epoch in range(progress.epochs_done, recipe.epochs):
            _train_epoch(objective, forward, optimizer, split, epoch, np.random.default_rng([seed, 1, epoch]))
            loss = _validate(objective, split, np.random.default_rng([seed, 2]))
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
            if writes:
                checkpoint.save(resume_path, job, progress, model, optimizer)
            bar.set_postfix(validation=f"{loss:.4f}", best=f"{progress.best_loss:.4f}", refresh=False)
            bar.update()
    keep_best()
    if writes:
        resume_path.unlink(missing_ok=True)
    return model.eval()


def _described(data: Sequence[DataSet]) -> list[dict[str, Any]]:
    """Of many data sets the first, and a checksum of all."""
    headers = [each.header() for each in data]
    if len(headers) <= MANY_DATA_SETS:
        return headers
    return [headers[0], {"data_sets": len(headers), "checksum": checksum({"headers": headers}, {})}]


def _train_epoch(
    objective: Objective,
    forward: torch.nn.Module,
    optimizer: torch.optim.Optimizer,
    split: Split,
    epoch: int,
    rng: np.random.Generator,
) -> None:
    seen, recipe = 0, objective.recipe
    for site, batch in split.training_batches(recipe.batch_size, rng):
        seen += len(batch)
        done = (epoch + (seen - len(batch) / 2) / split.training_count) / recipe.epochs
        factor = min(done / WARM_UP, 1) * (1 + math.cos(math.pi * done)) / 2 if recipe.schedule == "cosine" else 1
        optimizer.param_groups[0]["lr"] = recipe.learning_rate * factor
        optimizer.zero_grad()
        # The ranks' gradients are averaged, and each rank has its share of the batch.
        (objective.loss_sum(forward, (site, batch), rng) * (rank_count() / len(batch))).backward()
        if recipe.gradient_limit:
            torch.nn.utils.clip_grad_norm_(forward.parameters(), recipe.gradient_limit)
        optimizer.step()


@torch.no_grad()
def _validate(objective: Objective, split: Split, rng: np.random.Generator) -> float:
    total = torch.stack([objective.loss_sum(objective.model, batch, rng) for batch in split.validation]).sum()
    return sum_over_ranks(total) / sum(len(examples) for _, examples in split.validation)
