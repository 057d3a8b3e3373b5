"""The readings that are scored, and the way from one to the next."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccle_ros.geometry.angles import turned
from mccle_ros.inference.cleaning import Odometer
from mccle_ros.measurement import Measurement


@dataclass(frozen=True, eq=False)
class Step:
    """A reading that is scored."""

    reading: Measurement
    pose: Measurement  # marks its place, and is the very same object for all steps from there
    odometer: Odometer


class Way(NamedTuple):
    """To each step from the one before it."""

    length_m: np.ndarray  # 0 within a place, and infinite from another receiver
    turn_rad: np.ndarray
    bearing_change_rad: np.ndarray  # of the measured bearing, if there is one
    travel_m: np.ndarray  # of the transmitter, at its speed

    @staticmethod
    def along(steps: Sequence[Step], before: Iterable[Step], speed_m_s: float = 0.0) -> "Way":
        """`before` has the last step of some receivers. The others' ways are infinite at first."""
        latest, rows = {step.pose.receiver: step for step in before}, []
        for step in steps:
            last = latest.get(step.pose.receiver)
            here, there, now, then = step.pose, (last or step).pose, step.reading, (last or step).reading
            length_m = (math.hypot(here.x - there.x, here.y - there.y, here.z - there.z) + 1e-9) * (here is not there)
            change_rad = now.yaw + (now.aoa or 0.0) - then.yaw - (then.aoa or 0.0)
            rows.append((length_m if last else math.inf, here.yaw - there.yaw, change_rad, abs(now.stamp - then.stamp)))
            latest[step.pose.receiver] = step
        lengths_m, turns_rad, changes_rad, elapsed_s = np.array(rows).T
        return Way(lengths_m, np.abs(turned(turns_rad)), turned(changes_rad), speed_m_s * (elapsed_s + 1e-9))
