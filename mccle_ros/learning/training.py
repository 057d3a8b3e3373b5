"""Trains a scorer on a simulated data set."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from mccle_ros.compute import rank, rank_count, resolve_device
from mccle_ros.learning import checkpoint
from mccle_ros.learning.batches import MANY_DATA_SETS, Split
from mccle_ros.learning.distributed import in_parallel, process_group, sum_over_ranks
from mccle_ros.learning.objective import Objective
from mccle_ros.learning.recipes import Recipe, recipe_for
from mccle_ros.models.kinds.empirical import Empirical, rough_fit
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.model import Model
from mccle_ros.models.plugins import plugin_names
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import SCENARIO_KINDS, fingerprint, new_plugin, save_model, set_weights, weights_of
from mccle_ros.progress import LOGGER
from mccle_ros.radio.dataset import DataSet
from mccle_ros.radio.own_data import OwnData
from mccle_ros.radio.scenario import Scenario
from mccle_ros.storage.containers import checksum

WARM_UP = 0.03  # share of the training
DIVERGED_LOSS = 100.0  # knowing nothing scores 0
WITHOUT_SCENARIO = "empirical", "paper", "gauss-cart", "gauss-polar"


class TrainingDiverged(ValueError):
    pass


def train(
    data: Sequence[DataSet],
    kind: str | Model,
    out: Path,
    recipe: Recipe | None = None,
    seed: int = 0,
    device: str = "auto",
    start: Model | None = None,
) -> Model:
    """Write the epoch with the best validation loss to `out`. Called again after an interruption, it resumes.

    `kind` may be a plug-in's name, or a model itself. Under `torchrun` the ranks share each batch, so the result is
    that of one process. With `start`, training goes on from that model's weights.
    """
    if not 0 <= seed < 2**63:
        raise ValueError(f"seed must be from 0 to 2^63 - 1, not {seed}")
    if out.is_dir():
        raise ValueError(f"{out} is a folder; give a file name for the model")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        model = kind if isinstance(kind, Model) else _starting_model(kind, data, start)
    if model is kind and isinstance(model, Scorer) and not isinstance(model, ScenarioScorer):
        raise ValueError(f"the model '{model.name}' is a formula, and is not trained in this way")
    if not any(weights.requires_grad for weights in model.parameters()):
        model.requires_grad_(True)  # a loaded model has none
    if not list(model.parameters()):
        save_model(model, out)
        return model
    with process_group(resolve_device(device)) as own_device:
        return _fit(model.to(own_device), data, out, recipe or recipe_for(model.name), seed, start)


def _starting_model(kind: str, data: Sequence[DataSet], start: Model | None) -> Model:
    if kind not in SCENARIO_KINDS:
        if kind not in plugin_names():
            raise ValueError(f"model must be one of {', '.join([*SCENARIO_KINDS, *plugin_names()])}, not {kind!r}")
        return start or new_plugin(kind)
    if start is not None and (start.name != kind or not isinstance(start, ScenarioScorer)):
        raise ValueError(f"a '{kind}' model cannot start from a '{start.name}' one")
    scenario, is_own = data[0].scenario, isinstance(data[0], OwnData)
    if kind == Empirical.kind or is_own:
        if start is None and kind not in WITHOUT_SCENARIO:
            raise ValueError(f"the model '{kind}' needs a scenario; without one, take {', '.join(WITHOUT_SCENARIO)}")
        scenario, fit = rough_fit(scenario, data[0].read([0]))
        return start or (Empirical(scenario, fit) if kind == Empirical.kind else SCENARIO_KINDS[kind](scenario))
    _require_alike(kind, scenario, [each.scenario for each in data[1:]], "the data sets")
    if kind == Mapped.kind and not all(each.scenario.scene.source for each in data):
        raise ValueError("the model 'mapped' needs data sets with walls, such as those of `mccle simulate --buildings`")
    model = SCENARIO_KINDS[kind].untrained(scenario, data[0].site)
    if start is not None:
        _require_alike(kind, scenario, [start.scenario], "the data and the model to start from")
        set_weights(model, weights_of(start))
        model.snr_range_db = start.snr_range_db
    return model


def _require_alike(kind: str, scenario: Scenario, others: Sequence[Scenario], what: str) -> None:
    for other in others:
        if kind != "site":
            other = replace(other, area=scenario.area, scene=scenario.scene)
        if kind == Mapped.kind:  # it is told the power
            other = replace(other, tx_power_dbm=scenario.tx_power_dbm)
        if differences := other.differences(scenario):
            raise ValueError(f"{what} cannot train one '{kind}' model: {'; '.join(differences)}")


def _fit(model: Model, data: Sequence[DataSet], out: Path, recipe: Recipe, seed: int, start: Model | None) -> Model:
    split, writes = Split(data), rank() == 0
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=recipe.weight_decay)
    job = {"model": model.name, "data": _described(data), "recipe": recipe.flat(), "seed": seed}
    if start is not None:
        job["start"] = fingerprint(start)
    if isinstance(model, Scorer):
        levels_db = *(model.snr_range_db or ()), *split.snr_range_db
        model.snr_range_db = min(levels_db), max(levels_db)
    resume_path = out.with_name(f"{out.name}.checkpoint")
    progress = checkpoint.restore(resume_path, job, model, optimizer) if resume_path.exists() else checkpoint.Progress()

    def keep_best() -> None:
        set_weights(model, progress.best_weights)
        model.provenance = {**job, "best_epoch": progress.best_epoch, "validation_loss": progress.best_loss}
        if writes:
            save_model(model, out)

    objective = Objective(model, data, recipe, seed)
    forward = in_parallel(objective)
    quiet = None if writes else True
    with tqdm(total=recipe.epochs, initial=progress.epochs_done, desc=model.name, unit="epoch", disable=quiet) as bar:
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
            if bar.disable and writes:
                LOGGER.info(
                    "epoch %d of %d: loss %.4f on %d candidates", epoch + 1, recipe.epochs, loss, recipe.candidates
                )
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
    forward.train()
    for site, batch in split.training_batches(recipe.batch_size, rng):
        seen += len(batch)
        done = (epoch + (seen - len(batch) / 2) / split.training_count) / recipe.epochs
        factor = min(done / WARM_UP, 1) * (1 + math.cos(math.pi * done)) / 2 if recipe.schedule == "cosine" else 1
        optimizer.param_groups[0]["lr"] = recipe.learning_rate * factor
        optimizer.zero_grad()
        # The ranks' gradients are averaged, and each rank has its share of the batch.
        (forward((site, batch), rng) * (rank_count() / len(batch))).backward()
        if recipe.gradient_limit:
            torch.nn.utils.clip_grad_norm_(forward.parameters(), recipe.gradient_limit)
        optimizer.step()


@torch.no_grad()
def _validate(objective: Objective, split: Split, rng: np.random.Generator) -> float:
    total = torch.stack([objective.eval()(batch, rng) for batch in split.validation]).sum()
    return sum_over_ranks(total) / sum(len(examples) for _, examples in split.validation)
