"""The usual way to follow a transmitter: an extended Kalman filter with a constant velocity, and its smoother.

It shares no setting with the localizer. It takes one kind of measurement: ranges, or else angles, or else levels.
"""

from collections.abc import Callable

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.recordings.log import Log

# By column: the deviation of a reading, and the density of the acceleration in m²/s³.
TUNING = {"range": (0.15, 0.5), "aoa": (0.2, 0.1), "level": (6.0, 0.05)}
GATE = 3.0  # in deviations
RESTART_READINGS = 12  # it starts from so many, and is lost once it has refused as many in a row

Innovation = Callable[[int, np.ndarray], np.ndarray]  # of one row, for positions [..., 2]


def textbook_tracks(log: Log, grid: Grid, tx_height: float | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times of the readings that it uses, and the filtered and the smoothed positions then."""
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
