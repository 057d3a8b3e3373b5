"""A log with true positions, as a set of problems to score a model on."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from mccle_ros.grid import Area
from mccle_ros.learning.evaluation import Outcomes, assess, judge, summarise, summarise_judged
from mccle_ros.maps.site import Site
from mccle_ros.models.kinds.empirical import FEWEST_READINGS
from mccle_ros.models.kinds.surveyed import Surveyed
from mccle_ros.models.quantities import LEVEL
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import locate, search_grid
from mccle_ros.radio.dataset import Examples
from mccle_ros.radio.own_data import OwnData, own_data
from mccle_ros.recordings.log import Log
from mccle_ros.surveys.baselines import Judged, judge_baseline, judge_cauchy, judge_path_loss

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


def is_scattered(log: Log) -> bool:
    """Whether it holds angles and levels of ever new positions, as a simulator makes them, unlike a survey."""
    tx_xy = log.tx_xy[np.isfinite([log.rows[name] for name in ("tx_x", "aoa", "level")]).all(0)]
    positions = tx_xy[np.sort(np.unique(tx_xy, axis=0, return_index=True)[1])]
    if len(positions) < FEWEST_READINGS:
        return False
    return bool(np.median(np.hypot(*np.diff(positions, axis=0).T)) > 0.1 * np.hypot(*np.ptp(positions, axis=0)))


def as_own_data(log: Log, name: str) -> OwnData:
    """The rows that have a true position, as single readings."""
    log = log[np.isfinite(log.tx_xy).all(1)] if log.has("tx_x") else labelled(log)[0]
    heard = {name: log.rows[own] for name, own in (("aoa", "aoa"), ("snr_db", "level")) if log.has(own)}
    return own_data({**log.extra, **heard, "tx_xy": log.tx_xy, "rx_pose": log.rx_pose}, name)


def problems(
    log: Log, positions: np.ndarray, rng: np.random.Generator, most: int, readings: int = READINGS_A_PROBLEM
) -> list[Log]:
    """For each transmitter at each of its positions, at most so many readings, drawn at random."""
    parts = list(log.groups(log.rows["tx"].astype(np.int64) * (positions.max() + 1) + positions))
    chosen = [parts[index] for index in np.sort(rng.permutation(len(parts))[:most])]
    return [part[np.sort(rng.permutation(len(part))[:readings])] for part in chosen]


def with_fixed_area(problem: Log, options: SearchOptions, margin_m: float) -> SearchOptions:
    """Log masses compare only on the same cells, so the area must not depend on the model. The height is given too."""
    grid = search_grid(problem, options, margin_m if options.margin is None else options.margin)
    area = grid.x_min, grid.y_min, grid.x_max, grid.y_max
    tx_height = problem.tx_height if options.tx_height is None else options.tx_height
    return replace(options, area=area, resolution=grid.resolution, tx_height=tx_height)


def site_area(log: Log, margin_m: float) -> tuple[float, ...]:
    """The bounding box of all receivers and transmitters, grown by a margin."""
    xy = np.concatenate([log.rx_pose[:, :2], log.tx_xy])
    return tuple(np.concatenate([np.nanmin(xy, 0) - margin_m, np.nanmax(xy, 0) + margin_m]).tolist())


def common_margin(log: Log) -> float:
    """Wide enough for the farthest transmitter in the log."""
    return 1.25 * float(np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1).max()) + 1e-3


def judge_fused(model: Scorer, problem: Log, options: SearchOptions) -> Judged:
    posterior = locate(model, problem, options)
    return judge(posterior.grid, posterior.map_xy, posterior.probability, problem.tx_xy.mean(0))


def judge_beside_baselines(model: Scorer, problem: Log, options: SearchOptions) -> dict[str, Judged]:
    """Ours, and the baselines that fit the problem's readings, on the cells of `with_fixed_area`."""
    grid, judged = search_grid(problem, options, 0.0), {"fused": judge_fused(model, problem, options)}
    has_angle, has_level, has_range = map(problem.has, ("aoa", "level", "range"))
    if has_angle:
        judged["baseline"] = judge_baseline(problem, grid)
    if has_range:
        judged["cauchy"] = judge_cauchy(problem, grid, options.tx_height)
    if has_level and LEVEL in model.quantities:
        judged["path_loss"] = judge_path_loss(problem, grid, options.tx_height)
    return judged


def summarise_maps(judged: list[dict[str, Judged]]) -> dict[str, dict[str, Any]]:
    """For each estimator, over the problems that it could take."""
    names = dict.fromkeys(name for own in judged for name in own)
    rows = {name: np.array([own[name] for own in judged if name in own]) for name in names}
    return {name: {"problems": len(own), **summarise_judged(own)} for name, own in rows.items()}


def evaluate_log(model: Scorer, log: Log, options: SearchOptions, seed: int, readings: int) -> dict[str, Any]:
    """Single readings against random candidates, as for a data set, and under `fused` each problem's whole map.

    `baseline`, `path_loss` and `cauchy` are the baselines, on the same readings and cells. Readings that the model
    cannot score alone are left out of the first part.
    """
    (log, positions), model = labelled(log), model.in_frame(log.projection)
    drawn = problems(log, positions, np.random.default_rng(seed), MAX_PROBLEMS, readings)
    margin_m, outcomes, judged = common_margin(log), [], []
    for index, problem in enumerate(tqdm(drawn, model.kind, disable=None)):
        own = with_fixed_area(problem, options, margin_m)
        judged.append(judge_beside_baselines(model, problem, own))
        scored = ("aoa", "level") if isinstance(model, Surveyed) else ("aoa",)
        if len(alone := problem[np.any([np.isfinite(problem.rows[name]) for name in scored], 0)]):
            examples = Examples(alone.tx_xy, alone.rx_pose, alone.rows["aoa"], alone.rows["level"], alone.rows["tx"])
            receivers = [alone.rx_ids[code] for code in alone.rows["rx"]]
            outcomes.append(assess(model, Site(Area(*own.area)), examples, "random", seed + index, receivers))
    single: dict[str, Any] = {"readings": sum(map(len, drawn))}
    if outcomes:
        joined = Outcomes(*map(np.concatenate, zip(*(vars(each).values() for each in outcomes), strict=True)))
        single = {"readings": len(joined.loss), **summarise(joined, "random")}
    return {"model": model.kind, **single, **summarise_maps(judged)}
