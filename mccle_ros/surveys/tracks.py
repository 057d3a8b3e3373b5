"""Judges the tracker on a log with the true positions of a transmitter that moves. Each id is one run.

Beside it runs the textbook's extended Kalman filter, with a constant velocity and a smoother. They share no setting.
"""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import search_grid
from mccle_ros.recordings.log import Log
from mccle_ros.surveys.evaluation import common_margin, labelled, with_fixed_area

SETTLING_S, PERIOD_S = 3.0, 0.5  # from when on, and how often, a run is judged

# The textbook filter's, by column: the deviation of a reading, and the density of the acceleration in m²/s³.
TUNING = {"range": (0.15, 0.5), "aoa": (0.2, 0.1), "level": (6.0, 0.05)}
GATE = 3.0  # in deviations
RESTART_READINGS = 12  # it starts from so many, and is lost once it has refused as many in a row

Innovation = Callable[[int, np.ndarray], np.ndarray]  # of one row, for positions [..., 2]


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


def textbook_tracks(log: Log, grid: Grid, tx_height: float | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times of the readings that it uses, and the filtered and the smoothed positions then.

    It takes one kind of measurement: ranges, or else angles, or else levels.
    """
    column = next(name for name in TUNING if log.has(name))
    log, (noise, acceleration) = log[np.isfinite(log.rows[column])], TUNING[column]
    times, innovation, centres = log.rows["time"], _innovation(log, column, tx_height), grid.centres().reshape(-1, 2)
    filtered, steps, refused = [], [], RESTART_READINGS
    x, P = np.zeros(4), np.eye(4)
    for row, dt in enumerate(np.diff(times, prepend=times[0])):
        F = np.kron([[1, dt], [0, 1]], np.eye(2))
        predicted_P = F @ P @ F.T + acceleration * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        gain, x, P = P @ F.T @ np.linalg.inv(predicted_P), F @ x, predicted_P
        if refused >= RESTART_READINGS:
            rows = range(max(row - RESTART_READINGS, 0), min(max(row, RESTART_READINGS), len(log)))
            loss = np.sum([np.log1p((innovation(own, centres) / noise) ** 2) for own in rows], 0)
            gain, x, P, refused = 0 * gain, np.append(centres[loss.argmin()], (0, 0)), np.eye(4), 0
        steps.append((gain, x))
        miss, *nudged = innovation(row, x[:2] + 1e-4 * np.eye(3, 2, -1))
        H = np.append(wrap(miss - np.array(nudged)) / 1e-4, (0, 0))
        S = H @ P @ H + noise**2
        refused = 0 if miss**2 < GATE**2 * S else refused + 1
        if not refused:
            K = P @ H / S
            x, P = x + K * miss, P - np.outer(K, K) * S
        filtered.append(x)
    smoothed = [filtered[-1]]
    for own, (gain, predicted) in zip(filtered[-2::-1], steps[:0:-1], strict=True):
        smoothed.append(own + gain @ (smoothed[-1] - predicted))
    return times, np.array(filtered)[:, :2], np.array(smoothed)[::-1, :2]


def _innovation(log: Log, column: str, tx_height: float | None) -> Innovation:
    """For levels it is told the path loss that fits the true positions best, which the localizer is not."""
    rx_xy, values = log.rx_pose[:, :2], log.rows[column]
    rise_m = 0 * values if tx_height is None else tx_height - log.rows["z"]

    def range_m(row: int | slice, xy: np.ndarray) -> np.ndarray:
        return np.hypot(np.linalg.norm(xy - rx_xy[row], axis=-1), rise_m[row]) + 1e-6

    if column == "aoa":
        return lambda row, xy: wrap(log.rx_pose[row, 2] + values[row] - np.arctan2(*(xy - rx_xy[row]).T[::-1]))
    if column == "range":
        return lambda row, xy: values[row] - range_m(row, xy)
    path_loss = np.polyfit(np.log(range_m(slice(None), log.tx_xy)), values, 1)
    return lambda row, xy: values[row] - np.polyval(path_loss, np.log(range_m(row, xy)))
