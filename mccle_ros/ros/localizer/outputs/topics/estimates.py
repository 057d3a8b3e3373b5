"""Where the transmitter is, how it moves, and whether there is one."""

import math

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Float64

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.geography import MAX_RADIUS_M
from mccle_ros.ros.common.messages import header, pose_message, pose_stamped
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic

UNKNOWN_DISTANCE_M = 1e4
ALTITUDE_VARIANCE_M2 = 100.0**2  # the altitude is assumed, not measured
NOT_MEASURED = 1e6  # a variance that makes a filter pass over its value


def estimate(now: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """The position and its covariance. That is its mean squared error, so it reaches every other mode."""
    posterior = now.posterior
    xy = posterior.map_xy if posterior.readings else posterior.mean_xy
    covariance = posterior.covariance + np.outer(posterior.mean_xy - xy, posterior.mean_xy - xy)
    return xy, covariance + now.is_direction_only * UNKNOWN_DISTANCE_M**2 * np.eye(2)


def _pose(now: Snapshot) -> PoseWithCovarianceStamped | None:
    """The most probable position."""
    if not now.posterior.readings:
        return None
    covariance = np.zeros((6, 6))
    xy, covariance[:2, :2] = estimate(now)
    covariance[5, 5] = math.pi**2 / 3  # no heading is known
    message = PoseWithCovarianceStamped(header=now.header)
    message.pose.pose, message.pose.covariance = pose_message(Pose(xy[0], xy[1], 0.0)), covariance.ravel()
    message.pose.pose.position.z = now.settings.tx_height or 0.0
    return message


def _fix(now: Snapshot) -> NavSatFix | None:
    """The most probable position as latitude and longitude, where the grid's place on Earth is known."""
    pose = now.settings.pose
    datum = now.latest.datum if now.latest else pose.gps.given_datum
    if datum is None and pose.chosen_source != "gps":
        return None
    message = NavSatFix(header=now.header, latitude=math.nan, longitude=math.nan, altitude=math.nan)
    message.status.status = NavSatStatus.STATUS_NO_FIX
    xy, covariance = estimate(now)
    if datum is None or not now.posterior.readings or now.is_direction_only or math.hypot(*xy) > MAX_RADIUS_M - 1:
        return message

    lon, lat = datum.to_lon_lat(xy[None]).T
    north = datum.to_plane(lat, lon)[2][0]
    east_north = np.array([[math.sin(north), -math.cos(north)], [math.cos(north), math.sin(north)]])
    local = np.diag([0.0, 0.0, ALTITUDE_VARIANCE_M2])
    local[:2, :2] = east_north @ covariance @ east_north.T
    message.status.status, message.latitude, message.longitude = NavSatStatus.STATUS_FIX, float(lat[0]), float(lon[0])
    message.position_covariance, message.position_covariance_type = (
        local.ravel(),
        NavSatFix.COVARIANCE_TYPE_APPROXIMATED,
    )
    z_m = now.latest.measurement.z if now.latest and now.settings.tx_height is None else now.settings.tx_height
    if datum.altitude_m is not None and z_m is not None:
        message.altitude = datum.altitude_m + z_m
    return message


def _odometry(now: Snapshot) -> Odometry | None:
    """The position with its velocity. The child frame goes with the transmitter, and keeps the grid's axes."""
    posterior = now.posterior
    if not posterior.readings:
        return None
    message = Odometry(header=header(now.described_s, now.header.frame_id), child_frame_id=now.tx_frame)
    xy, covariance = estimate(now)
    message.pose.pose, message.pose.covariance = pose_message(Pose(xy[0], xy[1], 0.0)), _in_six_axes(covariance)
    message.pose.pose.position.z = now.settings.tx_height or 0.0
    velocity, spread = posterior.velocity, posterior.velocity_covariance
    # Silence here would leave the last velocity latched once tx_speed is 0.
    if velocity is None or spread is None:
        velocity, spread = np.zeros(2), now.settings.tx_speed**2 * np.eye(2)
    message.twist.twist.linear = Vector3(x=float(velocity[0]), y=float(velocity[1]))
    message.twist.covariance = _in_six_axes(spread)
    return message


def _in_six_axes(planar: np.ndarray) -> np.ndarray:
    covariance = NOT_MEASURED * np.eye(6)
    covariance[:2, :2] = planar
    return covariance.ravel()


def _track(now: Snapshot) -> Path:
    """The recent track of a transmitter that moves, smoothed. Each pose faces the way that it went."""
    poses = []
    for point in now.posterior.track:
        pose = Pose(point.xy[0], point.xy[1], math.atan2(point.velocity[1], point.velocity[0]))
        poses.append(pose_stamped(pose, header(point.stamp, now.header.frame_id)))
        poses[-1].pose.position.z = now.settings.tx_height or 0.0
    return Path(header=now.header, poses=poses)


TOPICS = {
    "pose": Topic(PoseWithCovarianceStamped, _pose, always=True, needs_reading=True),
    "fix": Topic(NavSatFix, _fix),
    "odometry": Topic(Odometry, _odometry, needs_reading=True),
    "track": Topic(Path, _track, planning=True),
    # The probability that there is a transmitter to find.
    "present": Topic(Float64, lambda now: Float64(data=now.posterior.present), follows_robot=True),
}
