"""Poses from a NavSatFix and an Imu. The grid's x points east and its y north, from the datum."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from sensor_msgs.msg import Imu, NavSatFix

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.geography import MAX_RADIUS_M, Datum
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.messages.gps_imu import Position, attitude_of, has_orientation, position_of, robot_fix
from mccle_ros.messages.poses import seconds
from mccle_ros.ros.localizer.inputs.pose_settings import GPS_TYPE
from mccle_ros.ros.localizer.inputs.pose_source import PoseSource, RecentPoses
from mccle_ros.ros.localizer.settings import LocalizerSettings

TRAVEL_M = 10.0  # beyond what a parked robot's fixes wander
CLIMB_M = 5.0


class Source(PoseSource):
    def start(self, settings: LocalizerSettings) -> None:
        self._gps = settings.pose.gps
        fix_topics = dict.fromkeys([self._gps.fix_topic, *[self.topic] * (settings.pose.type == GPS_TYPE)])
        # A position's yaw is the direction of east there, which turns away from x with the distance from the datum.
        self._positions, self._attitudes = RecentPoses(" or ".join(fix_topics)), RecentPoses(self._gps.imu_topic)
        self._first: Fix | None = None
        self._z_m: float | None = None
        self._has_travelled = self._has_climbed = self._has_orientation = self._is_upside_down = False
        for topic in fix_topics:
            self.listen(NavSatFix, topic, self._on_fix)
        self.listen(Imu, self._gps.imu_topic, self._on_imu)

    def fix(self, receiver: str, stamp: float, settings: LocalizerSettings, last_try: bool) -> Fix:
        antenna, imu = (
            own.at(stamp, settings.pose.max_age, False, last_try) for own in (self._positions, self._attitudes)
        )
        turn = antenna.pose.yaw + self._gps.yaw_offset - math.radians(self._gps.declination)
        base = settings.mount.base_frame
        mounts = [self.tf.fix_near(own.frame_id or base, base, stamp, last_try) for own in (antenna, imu) if base]
        fix = robot_fix(antenna, imu, turn, *mounts)
        self._is_upside_down = fix.sense < 0 and not (base or settings.mount.roll)
        return fix

    def latest_stamp(self, receiver: str, settings: LocalizerSettings) -> float | None:
        return self._positions.latest_stamp

    def silent_topics(self) -> list[str]:
        return [own.name for own in (self._positions, self._attitudes) if not own.trajectory]

    def problems(self, settings: LocalizerSettings) -> list[str]:
        imu_topic, needs_height = self._gps.imu_topic, settings.tx_height is not None and self._first is not None
        found = self._elsewhere(self._positions, "NavSatFix", "fix_topic")
        found += self._elsewhere(self._attitudes, "Imu", "imu_topic")
        if self._has_travelled and not self._has_orientation and self._attitudes.trajectory:
            found.append(
                f"the orientation on {imu_topic} is never filled in: set pose.gps.imu_topic to a filter's output"
            )
        if self._is_upside_down:
            found.append(
                f"{imu_topic} says that the robot is upside down, so its angles are mirrored: "
                "if only the IMU is, set mount.base_frame or mount.roll"
            )
        if needs_height and self._z_m is None:
            found.append("tx_height is set, and the GPS gives no altitude: the robot is taken to be at height 0")
        elif needs_height and self._gps.altitude is None and self._has_travelled and not self._has_climbed:
            found.append(
                "tx_height counts from the first fix, and the robot has stayed at that height: "
                "if it was in the air by then, the estimate is wrong; set pose.gps.altitude to the ground's"
            )
        return found

    def _elsewhere(self, own: RecentPoses, kind: str, key: str) -> list[str]:
        """Drivers do not agree on their topics' names."""
        if own.trajectory:
            return []
        ours = {subscription.topic_name for subscription in self.subscriptions}
        others = [
            name
            for name, kinds in self.node.get_topic_names_and_types()
            if f"sensor_msgs/msg/{kind}" in kinds
            and name not in ours
            and "/tx/" not in name
            and self.node.count_publishers(name)
        ]
        return [f"no {kind} on {own.name}, but on {', '.join(others[:3])}: set pose.gps.{key}"] if others else []

    def _on_fix(self, message: Any) -> None:
        position = position_of(message, self._gps.assumed_std, self.ignore_covariance)
        pose = self._on_plane(position)
        fix = Fix(seconds(message.header.stamp), pose, message.header.frame_id, position.std_m, z=self._z_m or 0.0)
        self._first = self._first or fix
        self._has_travelled |= math.dist(pose[:2], self._first.pose[:2]) > TRAVEL_M
        self._has_climbed |= fix.z > CLIMB_M
        self._positions.add(fix)

    def _on_plane(self, position: Position) -> Pose:
        """Also takes what the datum lacks, and the height, from this position."""
        datum = self.tf.datum or Datum(position.lat, position.lon, self._gps.altitude)
        try:
            (x,), (y,), (north,) = datum.to_plane(np.array([position.lat]), np.array([position.lon]))
        except ValueError:
            raise ValueError(
                f"the GPS fix {position.lat:g}, {position.lon:g} is over {MAX_RADIUS_M / 1e3:.0f} km "
                f"from the datum {datum.lat:g}, {datum.lon:g} (pose.gps.datum)"
            ) from None
        if position.altitude_m is not None:
            zero_m = position.altitude_m if datum.altitude_m is None else datum.altitude_m
            datum, self._z_m = replace(datum, altitude_m=zero_m), position.altitude_m - zero_m
        if datum != self.tf.datum:
            self.tf.datum = datum
            self.node.get_logger().info(f"the datum is [{datum.lat}, {datum.lon}], at altitude {datum.altitude_m}")
        return Pose(float(x), float(y), float(north) - math.pi / 2)

    def _on_imu(self, message: Any) -> None:
        self._attitudes.add(attitude_of(message, self.ignore_covariance))
        self._has_orientation |= has_orientation(message)
