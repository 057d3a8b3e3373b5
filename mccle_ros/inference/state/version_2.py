"""Reads one map of a version 2 state file: a bank of Kalman filters, a sample of their readings, and open places.

Damaged content raises ValueError, LookupError or TypeError.
"""

import math

import numpy as np
from scipy.special import softmax

from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.options import FusionOptions
from mccle_ros.inference.state.rows import Arrays, Header, checked, counted, reading_of
from mccle_ros.inference.still import Still
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.generic import ANTENNA_SHIFT_M
from mccle_ros.models.scorer import Scorer

# A filter's entries. All but the position are in units of their prior deviation, and a velocity's are the last two.
XY, POWER, SIZES_AT_REST = [6, 7], 8, (9, 17)


def from_version_2(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    _, stamp, pose_jumps, last_jump, *_ = saved["counts"]
    estimator, stamp = localizer.estimator, float(stamp)
    rows = {counted(number): row for part in saved["history"] for row, number, *_ in part}
    # Some of the readings in the bank, since the last jump; and those of the open places, which are not in it.
    fused = [reading_of(rows[number]) for number in sorted(rows) if number >= last_jump]
    unfused = sorted((reading_of(row) for rows in saved["open"] for row in rows), key=lambda reading: reading.stamp)
    localizer.alone = saved["alone"] and reading_of(saved["alone"])

    if "receivers" in saved:
        mixture, power, motion = _bank(arrays, localizer.options, model, fused)
        if isinstance(estimator, Still):
            # The readings must be of this position; and they cannot be divided out on a map that has yet to come.
            estimator.resume(() if motion or model.follows_map else fused)
            estimator.agree_with(mixture, power)
        else:
            estimator.start_from(mixture, power, stamp, fused, motion)
    if isinstance(estimator, Still):
        estimator.resume(unfused)
    else:
        for reading in unfused:
            estimator.add(reading)
    estimator.cleaner.pose_jumps, localizer.latest_stamp = counted(pose_jumps), unfused[-1].stamp if unfused else stamp


def _bank(
    arrays: Arrays, options: FusionOptions, model: Scorer, fused: list[Measurement]
) -> tuple[Mixture, tuple[float, float], tuple[np.ndarray, np.ndarray] | None]:
    """The position; the power's mean and deviation in dB; and any motion's means [4, n] and covariances [4, 4, n]."""
    size, count = arrays["mean"].shape
    mean, covariance = checked(arrays["mean"], size, count), checked(arrays["covariance"], size, size, count)
    weight = softmax(checked(np.maximum(arrays["log_weight"], -1e30), count))
    if options.errors == "infer" and any(reading.range_m is not None for reading in fused):
        covariance[XY, XY] += ANTENNA_SHIFT_M**2  # which that release added to each map
    power_mean, unit_db = weight @ mean[POWER], options.power_std_db * model.uses_level
    power_std = math.sqrt(weight @ (covariance[POWER, POWER] + (mean[POWER] - power_mean) ** 2))
    entries, unit = [*XY, -2, -1], np.array([1, 1, *[options.tx_speed / math.sqrt(2)] * 2])[:, None]
    motion = unit * mean[entries], unit * unit[:, None] * covariance[np.ix_(entries, entries)]
    mixture = Mixture(weight, mean[XY].T, covariance[np.ix_(XY, XY)].transpose(2, 0, 1))
    return mixture, (unit_db * power_mean, unit_db * power_std), None if size in SIZES_AT_REST else motion
