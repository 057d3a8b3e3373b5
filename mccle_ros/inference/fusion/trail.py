"""How far a receiver has come since its last reading that was fused, which is how far its errors have wandered."""

import math
from typing import NamedTuple

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement

JITTER = 4.0  # declared deviations within which a position may jitter without going anywhere
LONGEST_STEP_M = 10.0  # of odometry; from one station to another, no drift builds up


class Odometer(NamedTuple):
    """What a steady drift of the heading acts on."""

    driven_m: float = 0.0
    swing_x: float = 0.0  # m²: the sum of each step, turned left, times the way driven before it
    swing_y: float = 0.0


class Step(NamedTuple):
    is_new_place: bool
    way_m: float
    turn_rad: float


class Trail(NamedTuple):
    latest: Measurement
    place: Measurement  # the first reading of the present place
    anchor: Measurement  # the way is measured from here, so that jitter does not add up to a drive
    odometer: Odometer
    reach_m: float  # the farthest that the receiver has been from the anchor
    lowest_z: float


def follow(trail: Trail | None, reading: Measurement, same_place: bool) -> tuple[Trail, Step]:
    if trail is None:
        return Trail(reading, reading, reading, Odometer(), 0.0, reading.z), Step(False, 0.0, 0.0)
    if same_place:
        return trail._replace(latest=reading), Step(False, 0.0, 0.0)
    anchor, odometer = trail.anchor, trail.odometer
    reach_m = max(math.hypot(reading.x - anchor.x, reading.y - anchor.y, reading.z - anchor.z), trail.reach_m)
    step = Step(True, reach_m - trail.reach_m, wrap(reading.yaw - trail.place.yaw))
    if step.way_m < LONGEST_STEP_M:
        dx, dy, midway_m = reading.x - trail.place.x, reading.y - trail.place.y, odometer.driven_m + step.way_m / 2
        odometer = Odometer(
            odometer.driven_m + step.way_m, odometer.swing_x - midway_m * dy, odometer.swing_y + midway_m * dx
        )
    if reach_m > JITTER * reading.position_std:
        anchor, reach_m = reading, 0.0
    return Trail(reading, reading, anchor, odometer, reach_m, min(trail.lowest_z, reading.z)), step
