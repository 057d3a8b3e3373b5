"""A position out of a NavSatFix, and an attitude out of an Imu."""

import math
from typing import Any, NamedTuple

from mccle_ros.geometry.angles import ORIGIN
from mccle_ros.geometry.attitude import Rotation
from mccle_ros.geometry.trajectory import ALIGNED, Fix
from mccle_ros.messages.poses import UNKNOWN, deviations, placeholder_notice, rotation_of, seconds

NO_FIX, COVARIANCE_UNKNOWN = -1, 0
MAX_ALTITUDE_M = 1e5
NED_IN_ENU = Rotation.of(math.pi / 2, 0.0, math.pi)
Z_DOWN = Fix(0.0, ORIGIN, roll=math.pi)  # a body frame of forward, right and down


class Position(NamedTuple):
    lat: float
    lon: float
    altitude_m: float | None
    std_m: float


def has_fix(message: Any) -> bool:
    """A status that was never set (-2) passes, as it does in robot_localization."""
    return message.status.status != NO_FIX and (message.latitude, message.longitude) != (0, 0)


def position_of(message: Any, assumed_std_m: float, ignore_covariance: bool = False) -> Position:
    """`assumed_std_m` serves where the message does not know its error."""
    lat, lon, altitude_m = message.latitude, message.longitude, message.altitude
    if not has_fix(message):
        raise ValueError("the GPS has no fix")
    if not (abs(lat) <= 90 and abs(lon) <= 360) or abs(altitude_m) > MAX_ALTITUDE_M:
        raise ValueError(f"a GPS fix is not on Earth: latitude {lat:g}, longitude {lon:g}, altitude {altitude_m:g}")
    known = message.position_covariance_type != COVARIANCE_UNKNOWN and not ignore_covariance
    std_m = max(deviations(message.position_covariance, (0, 4))) if known else 0.0
    return Position(lat, lon, None if math.isnan(altitude_m) else altitude_m, std_m or assumed_std_m)


def is_ned(frame_id: str) -> bool:
    """REP 145's mark of an IMU whose world is north, east and down."""
    return frame_id.endswith("_ned")


def attitude_of(message: Any, ignore_covariance: bool = False) -> Fix:
    """The sensor's frame, in a world of east, north and up."""
    if message.orientation_covariance[0] == UNKNOWN:
        raise ValueError(
            "the Imu has no orientation (its covariance starts with -1): set pose.gps.imu_topic "
            "(for a bag, --imu-topic) to a filter's output"
        )
    rotation, frame_id = rotation_of(message.orientation), message.header.frame_id
    is_unknown = ignore_covariance or placeholder_notice(message)
    yaw_std = 0.0 if is_unknown else min(*deviations(message.orientation_covariance, (8,)), math.pi)
    fix = Fix(seconds(message.header.stamp), ORIGIN, frame_id, 0.0, yaw_std)
    return fix.placed(0.0, 0.0, 0.0, NED_IN_ENU.compose(rotation) if is_ned(frame_id) else rotation)


def has_orientation(message: Any) -> bool:
    """An Imu's orientation that nobody filled in is a valid one: level, and facing east."""
    turn = message.orientation
    return bool(turn.x or turn.y or turn.z or message.orientation_covariance[8])


def robot_fix(
    antenna: Fix, imu: Fix, turn_rad: float, antenna_on_robot: Fix = ALIGNED, imu_on_robot: Fix | None = None
) -> Fix:
    """`turn_rad` leads from the IMU's world to the grid's frame. Without its mount, the IMU lies along the robot."""
    imu_on_robot = imu_on_robot or (Z_DOWN if is_ned(imu.frame_id) else ALIGNED)
    rotation = Rotation.of(turn_rad).compose(imu.rotation).compose(imu_on_robot.rotation.inverse())
    east, north, up = rotation.apply(antenna_on_robot.pose.x, antenna_on_robot.pose.y, antenna_on_robot.z)
    fix = Fix(antenna.stamp, ORIGIN, "", antenna.position_std, imu.yaw_std)
    return fix.placed(antenna.pose.x - east, antenna.pose.y - north, antenna.z - up, rotation)
