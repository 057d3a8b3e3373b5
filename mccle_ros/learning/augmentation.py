"""What `mapped` is shown in training: a map that is often wrong, a pose that is often off, and telling rivals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from mccle_ros.learning.rivals import Rivals
from mccle_ros.maps.damage import damaged, random_damage
from mccle_ros.maps.site import Site
from mccle_ros.models.kinds.mapped import MOST_BLUR_M, MOST_BLUR_RAD, Conditions, Mapped, origin_of
from mccle_ros.models.tensors import Readings
from mccle_ros.models.walls.legs import follow, joined
from mccle_ros.models.walls.plan import Plan
from mccle_ros.radio.dataset import DataSet, Examples

# How badly the map is damaged, and the chance of that. None is no map at all.
SEVERITIES = {0.0: 0.38, 0.15: 0.17, 0.5: 0.19, 1.0: 0.19, None: 0.07}
LEAST_MAPS = 64  # of each severity, over all sites: the network would learn a few by heart
BLURRED_SHARE, OTHER_POWER_SHARE = 0.3, 0.4
POOL, UNIFORM_SHARE = 320, 0.35


class Augmentation:
    def __init__(self, model: Mapped, data: Sequence[DataSet], seed: int) -> None:
        self._model, self._seed = model, seed
        self._index = {each.site: index for index, each in enumerate(data)}
        self._powers_db = np.array([each.scenario.tx_power_dbm - model.scenario.tx_power_dbm for each in data])
        self._plans: dict[tuple[int, ...], Plan] = {}

    def draw(
        self, site: Site, examples: Examples, count: int, rng: np.random.Generator
    ) -> tuple[Examples, Rivals, Conditions]:
        """The examples get the poses that the robot believes."""
        rows, plan = len(examples), self._plan(site, rng)
        blur_m, blur_rad = (
            most * np.exp(-3 * rng.random((rows, 1))) * (rng.random((rows, 1)) < 0.8)
            for most in (MOST_BLUR_M, MOST_BLUR_RAD)
        )
        blur = np.hstack([blur_m, blur_m, blur_rad]) * (rng.random((rows, 1)) < BLURRED_SHARE)
        examples = replace(examples, rx_pose=examples.rx_pose + blur * rng.standard_normal((rows, 3)))
        # Against rivals of other powers the score learns how well each power fits, and not only each position.
        true_db = self._powers_db[self._index[site]]
        has_others = rng.random((rows, 1)) < OTHER_POWER_SHARE
        power_db = np.where(has_others, rng.choice(self._powers_db, (rows, count)), true_db)
        power_db[:, 0] = true_db
        readings = Readings.of(examples.rx_pose, examples.aoa, examples.snr_db, self._model.device)
        rays = follow(self._model.scenario, plan, origin_of(plan, readings), readings)
        conditions = Conditions._make([plan, *map(self._tensor, (power_db, blur[:, :1], blur[:, 2:])), rays])
        return examples, self._rivals(site, examples, count, conditions, rng), conditions

    def _plan(self, site: Site, rng: np.random.Generator) -> Plan:
        level = rng.choice(len(SEVERITIES), p=list(SEVERITIES.values()))
        severity, variant = list(SEVERITIES)[level], rng.integers(-(-LEAST_MAPS // len(self._index)))
        key = self._index[site], int(level), int(variant) * bool(severity)
        if key not in self._plans:
            occupancy, own = site.occupancy, np.random.default_rng([self._seed, *key])
            if severity and occupancy:
                occupancy = damaged(occupancy, random_damage(severity, own), own)
            self._plans[key] = Plan(None if severity is None else occupancy).to(self._model.device)
            self._plans[key].occupancy = None  # hundreds of them would fill the memory
        return self._plans[key]

    def _rivals(
        self, site: Site, examples: Examples, count: int, conditions: Conditions, rng: np.random.Generator
    ) -> Rivals:
        """Drawn from a uniform pool, mostly near the reading's rays. Their weights take that favour back."""
        plan, rays, rows = conditions.plan, conditions.rays, len(examples)
        assert rays is not None
        pool = np.concatenate([examples.tx_xy[:, None], np.tile(site.sample(rng, POOL), (rows, 1, 1))], 1)
        # Not the true power, by which the favour would differ between the truth and its rivals.
        no_power_db, xy = conditions.blur_m * 0, self._tensor(pool - plan.middle_xy)
        legs = joined([rays.direct, rays.drawn])
        plausible = legs.plausibility(xy, no_power_db, conditions.blur_m, conditions.blur_rad)
        near = plausible.amax(1).cpu().numpy().astype(float)
        favour = UNIFORM_SHARE + (1 - UNIFORM_SHARE) * near / (near[:, 1:].mean(1, keepdims=True) + 1e-3)
        running = favour[:, 1:].cumsum(1)
        steps = (np.arange(count - 1) + rng.random((rows, 1))) / (count - 1) + np.arange(rows)[:, None]
        chosen = np.searchsorted((running / running[:, -1:] + np.arange(rows)[:, None]).ravel(), steps) % POOL
        cells = np.arange(rows)[:, None], np.pad(chosen + 1, ((0, 0), (1, 0)))
        return pool[cells], -np.log(favour[cells])

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self._model.device)
