"""The most probable position as latitude and longitude, where the grid's place on Earth is known."""

import math

import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus

from mccle_ros.geometry.geography import MAX_RADIUS_M
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic
from mccle_ros.ros.localizer.outputs.topics.pose import estimate

ALTITUDE_VARIANCE_M2 = 100.0**2  # the altitude is assumed, not measured


def _fix(now: Snapshot) -> NavSatFix | None:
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


TOPIC = Topic(NavSatFix, _fix)
