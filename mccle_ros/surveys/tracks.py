"""Judges the tracker on a log with the true positions of a transmitter that moves. Each id is one run."""

import time
from dataclasses import asdict
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import search_grid
from mccle_ros.recordings.log import Log
from mccle_ros.surveys.evaluation import common_margin, labelled, with_fixed_area
from mccle_ros.surveys.textbook_tracker import textbook_tracks

SETTLING_S, PERIOD_S = 3.0, 0.5  # from when on, and how often, a run is judged


def evaluate_tracks(model: Scorer, log: Log, options: SearchOptions) -> dict[str, Any]:
    """`core_share` is the CPU time for the readings and a whole map each period, over the time that they span."""
    log, model = labelled(log)[0], model.in_frame(log.projection)
    if not log.has_times:
        raise ValueError("--tx-speed needs a time for every reading")
    runs = [run[np.argsort(run.rows["time"], kind="stable")] for _, run in log.transmitters()]
    if not (runs := [run for run in runs if np.ptp(run.rows["time"]) > SETTLING_S]):
        raise ValueError(f"no transmitter of the log is heard for more than {SETTLING_S:g} s")
    margin_m = common_margin(log)
    own = (_judge_run(model, run, with_fixed_area(run, options, margin_m)) for run in tqdm(runs, disable=None))
    judged, errors_m, busy_s = zip(*own, strict=True)
    smoothed_m, ekf_m, ekf_smoothed_m = np.median(np.concatenate(errors_m, 1), 1).tolist()
    return {
        "model": model.kind,
        "runs": len(runs),
        "fused": {**summarise_judged(np.concatenate(judged)), "smoothed_median_error_m": smoothed_m},
        "ekf": {"median_error_m": ekf_m, "smoothed_median_error_m": ekf_smoothed_m},
        "core_share": sum(busy_s) / sum(float(np.ptp(run.rows["time"])) for run in runs),
    }


def _judge_run(model: Scorer, run: Log, options: SearchOptions) -> tuple[np.ndarray, np.ndarray, float]:
    """What `judge` gives at each moment; the errors [3, moments] of our smoother and the textbook's; the CPU time."""
    times, grid, readings = run.rows["time"], search_grid(run, options, 0.0), list(run.measurements())
    moments = np.arange(times[0] + SETTLING_S, times[-1], PERIOD_S)
    counts = np.searchsorted(times, moments, "right")
    truth = _at(moments, times, run.tx_xy)
    localizer, judged, busy_s = Localizer(model, grid, **asdict(options.fusion)), [], 0.0
    localizer.warm_up()
    for moment, count, tx_xy in zip(moments, counts, truth, strict=True):
        start = time.process_time()
        localizer.update_many(readings[localizer.readings : count])
        posterior = localizer.posterior(moment)
        xy, probability = posterior.map_xy, posterior.probability
        busy_s += time.process_time() - start
        judged.append(judge(grid, xy, probability, tx_xy))
    localizer.reset()
    stamps, track, *_ = map(np.array, zip(*localizer.follow(readings), strict=True))
    ekf_times, filtered, smoothed = textbook_tracks(run, grid, options.tx_height)
    latest = filtered[np.searchsorted(ekf_times, moments, "right") - 1]
    estimates = _at(moments, stamps, track), latest, _at(moments, ekf_times, smoothed)
    return np.array(judged), np.linalg.norm(estimates - truth, axis=2), busy_s


def _at(moments: np.ndarray, times: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(moments, times, axis) for axis in xy.T])
