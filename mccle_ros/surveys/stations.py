"""Finds a survey's fixed receivers, and merges what each heard from each position into one point."""

from functools import partial

import numpy as np
from scipy import ndimage

from mccle_ros.geometry.angles import wrap
from mccle_ros.models.kinds.surveyed import Survey
from mccle_ros.models.quantities import ANGLE, LEVEL
from mccle_ros.models.radio_maps import Station, angle_error, mean_power_db
from mccle_ros.recordings.log import Log
from mccle_ros.surveys.kriging import Points

COLUMNS = "aoa", "level", "range", "elevation"  # of a log, for each quantity
POSE = "x", "y", "z", "yaw", "pitch", "roll"
FIXED_SHARE = 0.8  # of a fixed receiver's rows are from one pose
LEAST_POINTS, MAX_POINTS = 6, 1200  # of one map


def survey_of(log: Log) -> Survey:
    has_heights = log.has("tx_z") or bool(log.rows["z"].any())
    origin = (log.projection.lat, log.projection.lon) if log.projection else None
    return Survey(log.tx_height, has_heights, log.has_headings, origin)


def station_of(log: Log, survey: Survey) -> Station | None:
    """`log` is of one receiver. None if it moves."""
    rows = log.rows
    x, y, z = (float(np.median(rows[name])) for name in POSE[:3])
    yaw, pitch, roll = (circular_median(rows[name]) for name in POSE[3:])
    usual_range_m = float(np.median(np.linalg.norm(log.tx_xy - (x, y), axis=1))) + 1e-3
    station = Station(log.rx_ids[rows["rx"][0]], x, y, z, yaw, pitch, roll, usual_range_m)
    return station if is_at(log, station, survey).mean() >= FIXED_SHARE else None


def is_at(log: Log, station: Station, survey: Survey) -> np.ndarray:
    return survey.stands_at(station, *(log.rows[name] for name in POSE))


def points_of(
    log: Log, positions: np.ndarray, folds: np.ndarray, station: Station, survey: Survey, quantity: int, ambiguity: str
) -> Points | None:
    """One value for each position, less what geometry explains. None if there are too few positions."""
    kept = np.isfinite(log.rows[COLUMNS[quantity]]) & is_at(log, station, survey)
    log, folds, label = log[kept], folds[kept], np.unique(positions[kept], return_inverse=True)[1]
    if not len(log) or label.max() + 1 < LEAST_POINTS:
        return None
    xy, value = log.tx_xy, log.rows[COLUMNS[quantity]]
    height = None if survey.tx_height is None else np.nan_to_num(log.rows["tx_z"], nan=survey.tx_height)
    expected = station.geometry(quantity, xy, height, ambiguity == "mirror")
    error = value - expected
    if quantity == ANGLE:  # about the receiver's own offset, which may be anything
        error = angle_error(value, expected, ambiguity)
        error = (offset := circular_median(error)) + wrap(error - offset)
    side_m = np.ptp(xy, axis=0).max() / MAX_POINTS
    while label.max() >= MAX_POINTS:
        label = np.unique(np.column_stack([np.floor(xy / side_m), folds]), axis=0, return_inverse=True)[1].ravel()
        side_m *= 1.3
    labels, columns = np.arange(label.max() + 1), (*xy.T, station.trend(quantity, xy, height), folds.astype(float))
    x, y, trend, fold = (ndimage.median(column, label, labels) for column in columns)
    error = ndimage.labeled_comprehension(error, label, labels, partial(central, quantity), float, 0.0)
    return Points(np.column_stack([x, y]), trend, error, fold)


def central(quantity: int, values: np.ndarray) -> float:
    """One value for a place's repeats."""
    return mean_power_db(values) if quantity == LEVEL else float(np.median(values))


def circular_median(angles: np.ndarray) -> float:
    mean = np.angle(np.exp(1j * angles).sum())
    return float(wrap(mean + np.median(wrap(angles - mean))))
