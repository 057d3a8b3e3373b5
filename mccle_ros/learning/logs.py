"""A log with true positions, as a set of problems to score a model on."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from mccle_ros.grid import Area
from mccle_ros.inference.offline import locate, search_grid
from mccle_ros.inference.options import SearchOptions
from mccle_ros.learning.evaluation import Outcomes, assess, judge, summarise, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.dataset import Examples
from mccle_ros.radio.site import Site
from mccle_ros.recordings.log import Log

READINGS_A_PROBLEM = 100
MAX_PROBLEMS = 1000
SAME_POSITION = 0.02  # of the median range


def labelled(log: Log) -> tuple[Log, np.ndarray]:
    """The rows that have a true position, and for each a number that rows of the same position share."""
    log = log[np.isfinite(log.tx_xy).all(1)]
    if not len(log):
        raise ValueError("the log has no true positions: it needs the columns tx_x and tx_y, or tx_lat and tx_lon")
    near_m = SAME_POSITION * np.median(np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1)) + 1e-6
    points, which = np.unique(log.tx_xy, axis=0, return_inverse=True)
    label = np.full(len(points), -1)
    tree = cKDTree(points)
    for index in range(len(points)):
        if label[index] < 0:
            near = np.array(tree.query_ball_point(points[index], near_m))
            label[near[label[near] < 0]] = index
    return log, np.unique(label, return_inverse=True)[1][which.ravel()]


def problems(log: Log, positions: np.ndarray, rng: np.random.Generator, most: int = MAX_PROBLEMS) -> list[Log]:
    """For each transmitter at each of its positions, at most 100 readings drawn at random."""
    parts = list(log.groups(log.rows["tx"].astype(np.int64) * (positions.max() + 1) + positions))
    chosen = [parts[index] for index in np.sort(rng.permutation(len(parts))[:most])]
    return [part[np.sort(rng.permutation(len(part))[:READINGS_A_PROBLEM])] for part in chosen]


def with_fixed_area(problem: Log, options: SearchOptions, margin_m: float) -> SearchOptions:
    """Log masses compare only on the same cells, so the area must not depend on the model."""
    grid = search_grid(problem, options, margin_m if options.margin is None else options.margin)
    return replace(options, area=(grid.x_min, grid.y_min, grid.x_max, grid.y_max), resolution=grid.resolution)


def common_margin(log: Log) -> float:
    """Wide enough for the farthest transmitter in the log."""
    return 1.25 * float(np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1).max()) + 1e-3


def judge_fused(model: Scorer, problem: Log, options: SearchOptions) -> tuple[bool, float, float]:
    posterior = locate(model, problem, options)
    return judge(posterior.grid, posterior.map_xy, posterior.probability, problem.tx_xy.mean(0))


def evaluate_log(model: Scorer, log: Log, options: SearchOptions, seed: int = 0) -> dict[str, Any]:
    """Single readings against random candidates, as for a data set, and under `fused` each problem's whole map."""
    log, positions = labelled(log)
    margin_m, outcomes, judged = common_margin(log), [], []
    for index, problem in enumerate(
        tqdm(problems(log, positions, np.random.default_rng(seed)), model.kind, disable=None)
    ):
        own = with_fixed_area(problem, options, margin_m)
        judged.append(judge_fused(model, problem, own))
        examples = Examples(
            problem.tx_xy, problem.rx_pose, problem.rows["aoa"], problem.rows["level"], problem.rows["tx"]
        )
        receivers = [problem.rx_ids[code] for code in problem.rows["rx"]]
        outcomes.append(assess(model, Site(Area(*own.area)), examples, "random", seed + index, receivers))
    joined = Outcomes(*map(np.concatenate, zip(*(vars(each).values() for each in outcomes), strict=True)))
    fused = {"problems": len(judged), **summarise_judged(np.array(judged))}
    return {"model": model.kind, "readings": len(joined.loss), **summarise(joined, "random"), "fused": fused}
