"""Reads one map of a version 2 state file: a bank of Kalman filters, a sample of their readings, and open places.

Damaged content raises ValueError, LookupError or TypeError.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.state.rows import Arrays, Header, checked, counted, reading_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.generic import ANTENNA_SHIFT_M

# A filter's entries. All but the position are in units of their prior deviation, and a velocity's are the last two.
XY, POWER, SIZES_AT_REST = [6, 7], 8, (9, 17)


class Bank(NamedTuple):
    mixture: Mixture
    power: tuple[float, float]  # the mean and the deviation, in dB
    motion: tuple[np.ndarray, np.ndarray] | None  # the means [4, n] and covariances [4, 4, n] with the velocity


class Saved(NamedTuple):
    bank: Bank | None
    stamp: float
    pose_jumps: int
    fused: list[Measurement]  # some of the readings in the bank, since the last jump
    unfused: list[Measurement]


def read_version_2(saved: Header, arrays: Arrays, power_std_db: float, speed_m_s: float, infers: bool) -> Saved:
    _, stamp, pose_jumps, last_jump, *_ = saved["counts"]
    rows = {counted(number): row for part in saved["history"] for row, number, *_ in part}
    fused = [reading_of(rows[number]) for number in sorted(rows) if number >= last_jump]
    unfused = sorted((reading_of(row) for rows in saved["open"] for row in rows), key=lambda reading: reading.stamp)
    if "receivers" not in saved:
        return Saved(None, float(stamp), counted(pose_jumps), [], unfused)

    size, count = arrays["mean"].shape
    mean, covariance = checked(arrays["mean"], size, count), checked(arrays["covariance"], size, size, count)
    weight = softmax(checked(np.maximum(arrays["log_weight"], -1e30), count))
    if infers and any(reading.range_m is not None for reading in fused):  # which that release added to each map
        covariance[XY, XY] += ANTENNA_SHIFT_M**2
    power_mean = weight @ mean[POWER]
    power = power_mean, math.sqrt(weight @ (covariance[POWER, POWER] + (mean[POWER] - power_mean) ** 2))
    entries, unit = [*XY, -2, -1], np.array([1, 1, *[speed_m_s / math.sqrt(2)] * 2])[:, None]
    motion = unit * mean[entries], unit * unit[:, None] * covariance[np.ix_(entries, entries)]
    mixture = Mixture(weight, mean[XY].T, covariance[np.ix_(XY, XY)].transpose(2, 0, 1))
    bank = Bank(mixture, (power_std_db * power[0], power_std_db * power[1]), None if size in SIZES_AT_REST else motion)
    return Saved(bank, float(stamp), counted(pose_jumps), fused, unfused)
