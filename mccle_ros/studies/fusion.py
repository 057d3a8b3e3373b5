"""How honest and how accurate each estimator is over many drives, against the number of readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.drives import DRIVES, simulate_drive
from mccle_ros.studies.estimators import ESTIMATORS

CELLS_ACROSS = 100
COUNTS = (1, 2, 5, 10, 20, 40, 50)


def study_drives(
    model: Scorer,
    scenario: Scenario,
    channel: Channel,
    runs: int,
    seed: int,
    drives: Sequence[str] = tuple(DRIVES),
    estimators: Sequence[str] = tuple(ESTIMATORS),
) -> dict[str, dict[str, dict[str, list[float]]]]:
    """results[drive][estimator][measure] has one value for each entry of `readings`. All see the same drives."""
    grid = Grid(**scenario.area.flat(), resolution=scenario.area.size_m.max() / CELLS_ACROSS)
    results = {}
    for name in drives:
        kind = DRIVES[name]
        counts = [count for count in COUNTS if count <= kind.readings]
        judged: dict[str, list[Any]] = {estimator: [] for estimator in estimators}
        for run in tqdm(range(runs), desc=name, unit="drive", disable=None):
            rng = np.random.default_rng([seed, list(DRIVES).index(name), run])
            drive = simulate_drive(scenario, channel, kind, grid, rng)
            for estimator in estimators:
                estimates = zip(counts, ESTIMATORS[estimator](model, grid, drive, counts, rng), strict=True)
                judged[estimator].append([judge(grid, *found, drive.tx_xy[count - 1]) for count, found in estimates])
        results[name] = {key: {"readings": counts, **summarise_judged(np.array(rows))} for key, rows in judged.items()}
    return results
