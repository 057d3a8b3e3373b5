"""The loss of one batch: its rivals are drawn, and this rank scores its share of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from mccle_ros.compute import rank, rank_count
from mccle_ros.learning.augmentation import Augmentation
from mccle_ros.learning.batches import Batch
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.learning.recipes import Recipe
from mccle_ros.learning.rivals import guided_rivals, uniform_rivals
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.model import Model
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.tensors import Readings, to_polar
from mccle_ros.radio.dataset import DataSet

HOPELESS_NATS = 25.0


class Objective(torch.nn.Module):
    """It is a module because ranks share gradients only through a `forward`."""

    def __init__(self, model: Model, data: Sequence[DataSet], recipe: Recipe, seed: int) -> None:
        super().__init__()
        self.model, self.recipe = model, recipe
        self._augmentation = Augmentation(model, data, seed) if isinstance(model, Mapped) else None
        if recipe.rivals == "guided" and not isinstance(model, ScenarioScorer):
            raise ValueError(f"rivals must be uniform for the model '{model.name}', whose rays are not known")

    def forward(self, batch: Batch, rng: np.random.Generator) -> torch.Tensor:
        """The sum over this rank's rows. Every rank draws for all rows, so that their random numbers stay in step."""
        (site, examples), model, recipe = batch, self.model, self.recipe
        if recipe.level_jitter_db:
            jitter_db = rng.normal(0, recipe.level_jitter_db, len(examples))
            examples = replace(examples, snr_db=examples.snr_db + jitter_db)
        # A rank left without a row must still take part in the step, so it scores one at no weight.
        has_rows = rank() < len(examples)
        own, further = slice(rank(), None, rank_count()) if has_rows else slice(1), []
        count = recipe.candidates
        if self._augmentation:
            examples, (candidates, log_weights), conditions = self._augmentation.draw(site, examples, count, rng)
            further.append(conditions.of_rows(own))
        elif recipe.rivals == "guided" and isinstance(model, ScenarioScorer):
            candidates, log_weights = guided_rivals(model, site, examples, count, rng)
        else:
            candidates, log_weights = uniform_rivals(site, examples, count, rng)
        examples = examples[own]
        if isinstance(model, ScenarioScorer):
            readings = Readings.of(examples.rx_pose, examples.aoa, examples.snr_db, model.device)
            scores = model(*to_polar(candidates[own], examples.rx_pose, model.device), readings, *further)
        else:
            scores = model.checked_batch(candidates[own], examples.rx_pose, examples.heard())
        scores = scores + torch.as_tensor(log_weights[own], dtype=scores.dtype, device=scores.device)
        # Hopeless rivals would get denormal gradients, which slow a CPU down and teach nothing.
        rivals = scores[:, 1:].clamp(min=scores.detach().amax(1, keepdim=True) - HOPELESS_NATS)
        return sampled_cross_entropy(torch.cat([scores[:, :1], rivals], 1)).sum() * has_rows
