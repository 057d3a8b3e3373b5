"""Stamps and poses out of messages, whether of rclpy or of a bag reader."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.attitude import Rotation
from mccle_ros.geometry.trajectory import ALIGNED, AMCL_UPDATE_M, AMCL_UPDATE_RAD, Fix
from mccle_ros.grid import MAX_COORDINATE_M

POSE_TYPES = {"PoseStamped": "geometry_msgs", "PoseWithCovarianceStamped": "geometry_msgs", "Odometry": "nav_msgs"}
AMCL_TYPE = "PoseWithCovarianceStamped"
UNKNOWN = -1  # as a variance
MAX_VARIANCE = 1e10
PLACEHOLDER_RAD2 = 100.0  # no filter reports so much of a heading, even one that it does not know
ROUNDING = 1e-6  # how far below zero a variance may be, beside what the size of its coordinates explains


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def rotation_of(quaternion: Any) -> Rotation:
    values = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    _check_size(values)
    if math.hypot(*values) < 1e-3:
        raise ValueError("a pose's quaternion is all zeros, which is no rotation")
    return Rotation.scaled(*values)


def spatial(position: Any, quaternion: Any) -> Fix:
    """A message's position and rotation, without a time."""
    xyz = position.x, position.y, position.z
    _check_size(xyz)
    return ALIGNED.placed(*xyz, rotation_of(quaternion))


def planar(position: Any, quaternion: Any) -> Pose:
    """A message's position, and the direction of its x axis, seen from above."""
    return spatial(position, quaternion).pose


def deviations(covariance: Sequence[float], indices: Sequence[int], rounding: float = ROUNDING) -> list[float]:
    """The standard deviations at these places, with 0 for one that is unknown."""
    variances = [0.0 if UNKNOWN in (covariance[0], covariance[i]) else float(covariance[i]) for i in indices]
    if not all(-rounding <= variance <= MAX_VARIANCE for variance in variances):
        raise ValueError(
            f"a pose's variances are not valid: {variances}; pose.ignore_covariance "
            "(for a bag, --pose-ignore-covariance) uses the pose without them"
        )
    return [math.sqrt(max(variance, 0.0)) for variance in variances]


def placeholder_notice(message: Any) -> str:
    """What to say of an Imu or a pose whose heading's variance is no measurement; empty for any other.

    mavros gives its Imu 1 about each axis, and its global odometry 99999.
    """
    if hasattr(message, "orientation_covariance"):
        roll, pitch, yaw = message.orientation_covariance[::4]
    elif hasattr(getattr(message, "pose", None), "covariance"):
        roll, pitch, yaw = message.pose.covariance[21::7]
    else:
        return ""
    if not (roll == pitch == yaw == 1 or PLACEHOLDER_RAD2 <= yaw <= MAX_VARIANCE):
        return ""
    return (
        "the heading's variance is a placeholder, as from mavros, and counts as unknown: "
        "give its error as yaw_std (for a bag, --yaw-std)"
    )


def fix_of(message: Any, ignore_covariance: bool = False) -> Fix:
    """From a PoseStamped, PoseWithCovarianceStamped or Odometry."""
    has_covariance = hasattr(message.pose, "covariance")
    pose = message.pose.pose if has_covariance else message.pose
    fix = spatial(pose.position, pose.orientation)
    fix = replace(fix, stamp=seconds(message.header.stamp), frame_id=message.header.frame_id)
    if ignore_covariance or not has_covariance:
        return fix
    # AMCL subtracts the squared mean from the mean square, so its rounding grows with the coordinates.
    rounding = ROUNDING + 1e-13 * (fix.pose.x**2 + fix.pose.y**2)
    x_std, y_std, yaw_std = deviations(message.pose.covariance, (0, 7, 35), rounding)
    return fix.widened(max(x_std, y_std), 0.0 if placeholder_notice(message) else min(yaw_std, math.pi))


def is_apart(offset: Fix) -> bool:
    """Whether two frames differ by over a centimetre or 0.01 rad."""
    return max(map(abs, (*offset.pose, offset.z, offset.pitch, offset.roll))) > 0.01


def update_steps(kind: str, given_m: float | None, given_rad: float | None) -> tuple[float, float]:
    """How far the robot moves and turns before a latched pose of this type follows."""
    usual_m, usual_rad = (AMCL_UPDATE_M, AMCL_UPDATE_RAD) if kind == AMCL_TYPE else (0.0, 0.0)
    return usual_m if given_m is None else given_m, usual_rad if given_rad is None else given_rad


def _check_size(values: Sequence[float]) -> None:
    if not all(abs(value) <= MAX_COORDINATE_M for value in values):
        raise ValueError(f"a pose is not finite, or is absurdly large: {values}")
