"""A bag's poses from a NavSatFix and an Imu, on a plane with x east and y north."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.geography import Projection
from mccle_ros.geometry.trajectory import ALIGNED, Fix, Trajectory
from mccle_ros.messages.gps_imu import Position, attitude_of, has_fix, has_orientation, is_ned, position_of, robot_fix
from mccle_ros.messages.poses import seconds
from mccle_ros.notices import notify
from mccle_ros.recordings.bags.frames import Frames, fix_near
from mccle_ros.recordings.bags.poses import BY_TRACK, ON_ROBOT, Poses
from mccle_ros.recordings.bags.storage.base import Topic
from mccle_ros.recordings.bags.topics import GPS_TYPE
from mccle_ros.recordings.log import LogOptions

ASSUMED_STD_M = 1.0  # of a fix without a covariance


class GpsPoses(Poses):
    FLAGS = ON_ROBOT | {"imu_topic", "imu_yaw_offset", "declination"}

    def __init__(self, path: Path, options: LogOptions, frames: Frames, has_imu: bool) -> None:
        super().__init__(path, options, frames)
        self.has_headings, self._has_orientation, self._unfixed = has_imu, False, 0
        self._has_imu = has_imu
        self._heard: list[tuple[float, str, Position]] = []
        self._positions, self._attitudes = Trajectory(), Trajectory()

    def add(self, topic: Topic, message: Any) -> None:
        ignore_covariance = self.options.pose_ignore_covariance
        if topic.type != GPS_TYPE:
            self._attitudes.add(attitude_of(message, ignore_covariance))
            self._has_orientation |= has_orientation(message)
        elif not has_fix(message):
            self._unfixed += 1
        else:
            position = position_of(message, ASSUMED_STD_M, ignore_covariance)
            self._heard.append((seconds(message.header.stamp), message.header.frame_id, position))

    def finish(self, receivers: list[str]) -> None:
        if not self._heard:
            raise ValueError(f"{self.path}: the GPS never has a fix")
        if self._unfixed:
            notify(f"{self.path}: in {self._unfixed:,} messages the GPS has no fix, and they are left out")
        if self._has_imu and not (self._has_orientation or self._by_track):
            notify(
                f"{self.path}: the Imu's orientation is never filled in, so the robot always faces east: "
                "name a filter's output with --imu-topic. " + BY_TRACK
            )
        lat, lon = np.array([position[:2] for *_, position in self._heard]).T
        self.projection = Projection.about(lat, lon)
        # Heights count from the first altitude, and a fix without one keeps the last.
        zero_m = altitude_m = next((p.altitude_m for *_, p in self._heard if p.altitude_m is not None), 0.0)
        for (stamp, frame, position), x, y, north in zip(self._heard, *self.projection.to_plane(lat, lon), strict=True):
            altitude_m = altitude_m if position.altitude_m is None else position.altitude_m
            pose = Pose(float(x), float(y), float(north) - math.pi / 2)
            self._positions.add(Fix(stamp, pose, frame, position.std_m, z=altitude_m - zero_m))
        first = self._attitudes.nearest(0.0)
        is_upside_down = first and (first.sense < 0) != is_ned(first.frame_id)
        if is_upside_down and not (self.options.mount_base_frame or self.options.mount_roll):
            notify(
                f"{self.path}: the Imu says that the robot is upside down, so its angles are mirrored: "
                "if only the IMU is, give --mount-base-frame or --mount-roll"
            )
        self.tell_of_mount(receivers, "base_link")

    def body(self, receiver: str, stamp: float) -> Fix:
        options = self.options
        antenna = fix_near(self._positions, stamp, options.pose_max_age, "GPS fix")
        imu = fix_near(self._attitudes, stamp, options.pose_max_age, "Imu message") if self._has_imu else ALIGNED
        turn = antenna.pose.yaw + options.imu_yaw_offset - math.radians(options.declination_deg)
        base = options.mount_base_frame
        mounts = [self.frames.fix_of(o.frame_id or base, base, stamp, may_be_old=True) for o in (antenna, imu) if base]
        return robot_fix(antenna, imu, turn, *mounts)
