"""How honest and how accurate each estimator is over many drives, against the number of readings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.estimators.informed import informed
from mccle_ros.studies.estimators.informed_no_angle import informed_no_angle
from mccle_ros.studies.estimators.usual import ESTIMATORS, Estimator, cauchy_loss, ours
from mccle_ros.studies.mapping import while_mapping
from mccle_ros.studies.worlds.any_length import ANY_LENGTH_DRIVES
from mccle_ros.studies.worlds.circle import DRIVES, Drive, simulate_drive
from mccle_ros.studies.worlds.indoors import INDOOR_DRIVES, KNOWN_MAP, WHILE_MAPPING, simulate_indoors
from mccle_ros.studies.worlds.no_angle import NO_ANGLE_DRIVES, simulate_no_angle
from mccle_ros.studies.worlds.persistent import GRID, PERSISTENT_DRIVES, simulate_persistent

CELLS_ACROSS = 100
COUNTS = (1, 2, 5, 10, 20, 40, 50)
# The position is part of a drive's seed.
ALL_DRIVES = (*DRIVES, *PERSISTENT_DRIVES, *NO_ANGLE_DRIVES, *INDOOR_DRIVES, *ANY_LENGTH_DRIVES)

Curves = dict[str, dict[str, list[float]]]  # by estimator, then by measure


def study_drives(
    model: Scorer,
    scenario: Scenario,
    channel: Channel,
    runs: int,
    seed: int,
    drives: Sequence[str] = tuple(DRIVES),
    estimators: Sequence[str] = tuple(ESTIMATORS),
    errors: str = "infer",
) -> dict[str, Curves]:
    """results[drive][estimator][measure] has one value for each entry of `readings`. All see the same drives."""
    grid = _grid_of(scenario)
    known = ESTIMATORS | {"mccle": partial(ours, errors=errors)}
    chosen, results = {name: known[name] for name in estimators}, {}
    for name in drives:
        counts = [count for count in COUNTS if count <= DRIVES[name].readings]
        simulate = partial(simulate_drive, scenario, channel, DRIVES[name], grid)
        results[name] = _curves(name, simulate, model, grid, chosen, counts, runs, seed)
    return results


def study_persistent(
    name: str,
    model: Scorer,
    channel: Channel | None,
    runs: int,
    seed: int,
    alone: bool = False,
    errors: str = "infer",
) -> Curves:
    """One of `PERSISTENT_DRIVES`. Unless `alone`, bearings also go to an estimator that knows the true error model."""
    kind = PERSISTENT_DRIVES[name]
    estimators = _ours_beside("told the errors", informed, alone or kind.model != "bearing", errors)
    simulate = partial(simulate_persistent, kind, channel=channel)
    return _curves(name, simulate, model, GRID, estimators, None, runs, seed)


def study_no_angle(
    name: str, model: Scorer, runs: int, seed: int, alone: bool = False, errors: str = "infer"
) -> Curves:
    """One of `NO_ANGLE_DRIVES`, with a `generic` model that has its antenna. Unless `alone`, beside the exact one."""
    kind = NO_ANGLE_DRIVES[name]
    estimators = _ours_beside("told the errors", informed_no_angle, alone, errors)
    return _curves(name, partial(simulate_no_angle, kind), model, kind.grid, estimators, None, runs, seed)


def study_any_length(
    name: str, model: Scorer, runs: int, seed: int, alone: bool = False, errors: str = "infer"
) -> Curves:
    """One of `ANY_LENGTH_DRIVES`, with the model `bearing`. Unless `alone`, beside a plain method."""
    kind = ANY_LENGTH_DRIVES[name]
    estimators = _ours_beside("Cauchy loss", cauchy_loss, alone, errors)
    return _curves(name, kind.simulate, model, kind.grid, estimators, None, runs, seed)


def study_indoors(
    name: str, model: Scorer, scenario: Scenario, channel: Channel, runs: int, seed: int, errors: str = "infer"
) -> Curves:
    """One of `INDOOR_DRIVES`, with the map as the prior. They drive the same routes and hear the same."""
    kind, grid = INDOOR_DRIVES[name], _grid_of(scenario)
    prior, counts = channel.site.prior(grid), [kind.readings // part for part in (8, 4, 2, 1)]

    def simulate(rng: np.random.Generator) -> Drive:
        return replace(simulate_indoors(kind, scenario, channel, rng), prior=prior)

    estimator: Estimator = partial(ours, errors=errors)
    if name == WHILE_MAPPING:
        estimator, counts = partial(while_mapping, site=channel.site, errors=errors), counts[-1:]
    return _curves(name, simulate, model, grid, {"mccle": estimator}, counts, runs, seed)


def _ours_beside(name: str, other: Estimator, alone: bool, errors: str) -> dict[str, Estimator]:
    estimators: dict[str, Estimator] = {"mccle": partial(ours, errors=errors)}
    return estimators if alone else estimators | {name: other}


def _grid_of(scenario: Scenario) -> Grid:
    return Grid(**scenario.area.flat(), resolution=scenario.area.size_m.max() / CELLS_ACROSS)


def _curves(
    name: str,
    simulate: Callable[[np.random.Generator], Drive],
    model: Scorer,
    grid: Grid,
    estimators: Mapping[str, Estimator],
    counts: Sequence[int] | None,
    runs: int,
    seed: int,
) -> Curves:
    """Without `counts`: after an eighth, a quarter, half and all of each drive. `readings` is then their mean."""
    counted = []
    judged: dict[str, list[Any]] = {key: [] for key in estimators}
    for run in tqdm(range(runs), desc=name, unit="drive", disable=None):
        rng = np.random.default_rng([seed, ALL_DRIVES.index(KNOWN_MAP if name in INDOOR_DRIVES else name), run])
        drive = simulate(rng)
        own = counts or [len(drive.readings) // part for part in (8, 4, 2, 1)]
        counted.append(own)
        for key, estimator in estimators.items():
            estimates = zip(own, estimator(model, grid, drive, own, rng), strict=True)
            judged[key].append([judge(grid, *found, drive.tx_xy[count - 1]) for count, found in estimates])
    readings = np.mean(counted, 0).round().astype(int).tolist()
    return {key: {"readings": readings, **summarise_judged(np.array(rows))} for key, rows in judged.items()}
