"""Poses whose orientation is not that of REP 103: y is the vertical, or there is no heading."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mccle_ros.geometry.attitude import Rotation, array_axes
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.recordings.bags.frames import NoPose

# From the axes of motion capture (y up) and of a camera (y down, z ahead) to ours.
TO_Z_UP = {"y": Rotation.of(0.0, 0.0, math.pi / 2), "y-down": Rotation.of(-math.pi / 2, 0.0, -math.pi / 2)}
STEADY = 0.93  # the length of the mean of a unit vector that keeps within about 20 degrees
FLAT = 0.2  # the spread of a track across its plane or line, as a share of that along it
MIN_CHORD_M, CHORD_STDS = 0.3, 4.0
HALF_SPANS_S = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0)


def turns_about_y(fixes: Sequence[Fix]) -> bool:
    """A vehicle turns about the vertical, so from on board, that is the one axis of the world that stays put."""
    _, y, z = np.linalg.norm(np.mean([array_axes(f.pose.yaw, f.pitch, f.roll) for f in fixes], 0), axis=0)
    _, y_m, z_m = _positions(fixes).std(0)
    return bool(y > STEADY > z and z_m > y_m)


def keeps_y(fixes: Sequence[Fix]) -> bool:
    """Whether the track spreads over the plane of x and z, and not only along a slope."""
    positions = _positions(fixes)
    return bool(_narrow_and_wide_m(positions[:, ::2])[0] * FLAT > positions[:, 1].std() + 0.01)


def lacks_heading(fixes: Sequence[Fix]) -> bool:
    """Whether the orientation is the default of its message, while the track bends."""
    narrow_m, wide_m = _narrow_and_wide_m(_positions(fixes)[:, :2])
    return not any(fix.pose.yaw or fix.pitch or fix.roll for fix in fixes) and narrow_m > FLAT / 2 * wide_m + 0.01


def upright(fix: Fix, up: str) -> Fix:
    """The body's axes are taken to be named like the world's, unless its z is the vertical already."""
    turn = TO_Z_UP[up]
    rotation = turn.compose(fix.rotation)
    if abs(rotation.apply(0.0, 0.0, 1.0)[2]) < math.sqrt(0.5):
        rotation = rotation.compose(turn.inverse())
    return fix.placed(*turn.apply(fix.pose.x, fix.pose.y, fix.z), rotation)


def along_track(fix: Fix, stamp: float, fix_at: Callable[[float], Fix | None]) -> Fix:
    """Facing along the shortest chord about `stamp` that stands out from the positions' errors."""
    for half_s in HALF_SPANS_S:
        start, end = ((fix_at(stamp + offset_s) or fix).pose for offset_s in (-half_s, half_s))
        if math.dist(start[:2], end[:2]) >= max(MIN_CHORD_M, CHORD_STDS * fix.position_std):
            return replace(fix, pose=fix.pose._replace(yaw=math.atan2(end.y - start.y, end.x - start.x)), yaw_std=0.0)
    raise NoPose("the robot stands still, so its track gives no heading")


def _positions(fixes: Sequence[Fix]) -> np.ndarray:
    return np.array([(fix.pose.x, fix.pose.y, fix.z) for fix in fixes])


def _narrow_and_wide_m(points: np.ndarray) -> list[float]:
    return np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.T, bias=True)))).tolist()
