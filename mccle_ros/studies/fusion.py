"""How honest and how accurate each estimator is over many drives, against the number of readings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.estimators.informed import informed, informed_no_angle
from mccle_ros.studies.estimators.usual import USUAL, Estimates, Estimator, cauchy_loss, ours, while_mapping
from mccle_ros.studies.worlds.any_length import ANY_LENGTH_DRIVES
from mccle_ros.studies.worlds.circle import DRIVES, Drive, simulate_drive
from mccle_ros.studies.worlds.no_angle import NO_ANGLE_DRIVES, simulate_no_angle
from mccle_ros.studies.worlds.persistent import (
    GRID,
    INDOOR_DRIVES,
    KNOWN_MAP,
    PERSISTENT_DRIVES,
    WHILE_MAPPING,
    simulate_indoors,
    simulate_persistent,
)

CELLS_ACROSS = 100
COUNTS = (1, 2, 5, 10, 20, 40, 50)
FAMILIES = DRIVES, PERSISTENT_DRIVES, NO_ANGLE_DRIVES, ANY_LENGTH_DRIVES, INDOOR_DRIVES  # in the order of the results
# The position is part of a drive's seed.
ALL_DRIVES = (*DRIVES, *PERSISTENT_DRIVES, *NO_ANGLE_DRIVES, *INDOOR_DRIVES, *ANY_LENGTH_DRIVES)
# The drives that are defined with one model, in the reference scenario: its name, and its antenna.
OWN_MODELS: dict[str, tuple[str, dict[str, float]]] = {
    **{name: (kind.model, {}) for name, kind in PERSISTENT_DRIVES.items()},
    **{name: ("generic", kind.antenna) for name, kind in NO_ANGLE_DRIVES.items()},
    **{name: ("bearing", {}) for name in ANY_LENGTH_DRIVES},
}


class _Setup(NamedTuple):
    simulate: Callable[[np.random.Generator], Drive]
    grid: Grid
    others: Mapping[str, Estimator]  # to set beside ours
    counts: Sequence[int] = ()  # of readings to judge after; by default an eighth, a quarter, half and all


def study_drive(
    name: str,
    model: Scorer,
    scenario: Scenario,
    channel: Channel,
    runs: int,
    seed: int,
    alone: bool = False,
    errors: str = "infer",
) -> dict[str, dict[str, list[float]]]:
    """results[estimator][measure] has a value for each entry of `readings`, which is a mean over the runs.

    All estimators see the same drives, and both indoor drives follow the same routes. A scene's map is the prior.
    """
    simulate, grid, others, counts = _setup_of(name, scenario, channel)
    mccle: Callable[..., Estimates] = partial(while_mapping, site=channel.site) if name == WHILE_MAPPING else ours
    estimators: dict[str, Estimator] = {"mccle": partial(mccle, errors=errors), **({} if alone else others)}
    prior, counted = channel.site.prior(grid), []
    judged: dict[str, list[Any]] = {key: [] for key in estimators}
    for run in tqdm(range(runs), desc=name, unit="drive", disable=None):
        rng = np.random.default_rng([seed, ALL_DRIVES.index(KNOWN_MAP if name in INDOOR_DRIVES else name), run])
        drive = replace(simulate(rng), prior=prior)
        own = counts or [len(drive.readings) // part for part in (8, 4, 2, 1)]
        counted.append(own)
        for key, estimator in estimators.items():
            estimates = zip(own, estimator(model, grid, drive, own, rng), strict=True)
            judged[key].append([judge(grid, *found, drive.tx_xy[count - 1]) for count, found in estimates])
    readings = np.mean(counted, 0).round().astype(int).tolist()
    return {key: {"readings": readings, **summarise_judged(np.array(rows))} for key, rows in judged.items()}


def _setup_of(name: str, scenario: Scenario, channel: Channel) -> _Setup:
    if persistent := PERSISTENT_DRIVES.get(name):
        others = {"told the errors": informed} if persistent.model == "bearing" else {}
        return _Setup(partial(simulate_persistent, persistent, channel=channel), GRID, others)
    if no_angle := NO_ANGLE_DRIVES.get(name):
        return _Setup(partial(simulate_no_angle, no_angle), no_angle.grid, {"told the errors": informed_no_angle})
    if any_length := ANY_LENGTH_DRIVES.get(name):
        return _Setup(any_length.simulate, any_length.grid, {"Cauchy loss": cauchy_loss})
    grid = Grid(**scenario.area.flat(), resolution=scenario.area.size_m.max() / CELLS_ACROSS)
    if indoors := INDOOR_DRIVES.get(name):
        counts = [indoors.readings] if name == WHILE_MAPPING else []
        return _Setup(partial(simulate_indoors, indoors, scenario, channel), grid, {}, counts)
    counts = [count for count in COUNTS if count <= DRIVES[name].readings]
    return _Setup(partial(simulate_drive, DRIVES[name], scenario, channel), grid, USUAL, counts)
