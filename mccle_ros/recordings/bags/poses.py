"""Where the array was at each reading: from a pose topic, TF, GPS or a table of anchors, and its mount."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.geometry.trajectory import ALIGNED, Fix, Trajectory
from mccle_ros.messages.poses import AMCL_TYPE, fix_of, is_apart, update_steps
from mccle_ros.notices import notify
from mccle_ros.recordings.bags.frames import Frames, NoPose, too_far
from mccle_ros.recordings.bags.orientations import TO_Z_UP, along_track, keeps_y, lacks_heading, turns_about_y, upright
from mccle_ros.recordings.bags.storage.base import Topic
from mccle_ros.recordings.bags.topics import NO_POSES
from mccle_ros.recordings.log import Log, LogOptions
from mccle_ros.recordings.pose_lookup import POSE, anchor_key
from mccle_ros.stamps import are_two_clocks

OVERSHOOT = 2.0  # of a step of AMCL, which only checks its thresholds once a scan
MOUNT_FLAGS = frozenset(f"mount_{name}" for name in ("x", "y", "z", "yaw", "pitch", "roll"))
ON_ROBOT = MOUNT_FLAGS | {"mount_base_frame", "pose_source", "pose_topic", "pose_max_age", "pose_ignore_covariance"}
ON_ROBOT |= {"heading_from_track"}
BY_TRACK = "If the robot faces the way that it moves, give --heading-from-track"
SAMPLES = 200  # of the poses, which show how they are meant


class Poses:
    """`FLAGS` are the settings that it heeds. This base has no poses, as for readings that carry their own."""

    FLAGS: frozenset[str] = frozenset()
    projection: Projection | None = None
    has_headings = True
    doubts_headings = False  # they may be true, of a robot that never turns

    def __init__(self, path: Path, options: LogOptions, frames: Frames) -> None:
        self.path, self.options, self.frames = path, options, frames
        self._up = options.pose_up if "pose_up" in self.FLAGS else "z"
        self._by_track = options.heading_from_track and "heading_from_track" in self.FLAGS
        pose = Pose(options.mount_x, options.mount_y, options.mount_yaw)
        self._mount = Fix(0.0, pose, z=options.mount_z, pitch=options.mount_pitch, roll=options.mount_roll)

    def add(self, topic: Topic, message: Any) -> None:
        """A message of the pose topic or the Imu's."""

    def finish(self, receivers: list[str]) -> None:
        """Once all are added."""

    def body(self, receiver: str, stamp: float) -> Fix:
        """The pose as the bag has it, of what the array is mounted on."""
        raise NoPose(NO_POSES)

    @property
    def base_frame(self) -> str:
        """That of `body`, if TF holds the mount."""
        return self.options.mount_base_frame if "mount_base_frame" in self.FLAGS else ""

    def inspect(self, receiver: str, stamps: Sequence[float], has_angles: bool) -> None:
        """Settles which axis is up, and tells of poses that have no heading."""
        self.has_headings |= self._by_track
        fixes = [fix for stamp in stamps[:: len(stamps) // SAMPLES + 1] if (fix := self._upright(receiver, stamp))]
        if not fixes or "pose_up" not in self.FLAGS:
            return
        if self._up == "auto" and turns_about_y(fixes):
            self._up = "y"
            notify(
                f"{self.path}: the body turns only about y, so y is taken to be up, and the result's y is the "
                "poses' -z. For a camera's axes give --pose-up y-down, and to keep the axes, --pose-up z"
            )
        elif self._up == "auto" and keeps_y(fixes):
            notify(f"{self.path}: the poses move in x and z, and hardly in y: if y is up, give --pose-up y")
        if has_angles and self.has_headings and not self._by_track and lacks_heading(fixes):
            self.doubts_headings = True
            notify(
                f"{self.path}: the poses have no heading, as their orientation is always (0, 0, 0, 1) "
                f"while the track bends. {BY_TRACK}"
            )

    def fix(self, receiver: str, stamp: float) -> Fix:
        fix = self._upright(receiver, stamp) or self.body(receiver, stamp)  # which says why there is none
        if self._by_track:
            fix = along_track(fix, stamp, lambda other: self._upright(receiver, other))
        return self._mounted(fix, receiver, stamp)

    def _upright(self, receiver: str, stamp: float) -> Fix | None:
        try:
            fix = self.body(receiver, stamp)
        except NoPose:
            return None
        return upright(fix, self._up) if self._up in TO_Z_UP else fix

    def _mounted(self, fix: Fix, receiver: str, stamp: float) -> Fix:
        mount, base = self._mount, self.base_frame
        if base:
            if not receiver:
                raise NoPose("the readings name no frame: give the array's with --reading-frame NAME")
            mount = self.frames.fix_of(receiver, base, stamp, may_be_old=True).mounted(mount)
        return fix if mount == ALIGNED else fix.mounted(mount)

    def tell_of_mount(self, receivers: list[str], base: str) -> None:
        """A pose of the robot is not one of the array, if TF holds the two apart."""
        if self.options.mount_base_frame or any(getattr(self.options, name) for name in MOUNT_FLAGS):
            return
        for receiver in receivers:
            if base in self.frames.lineage(receiver)[1:]:
                offset = None if self.frames.moves(receiver, base) else self.frames.fix_of(receiver, base, 0.0)
                if offset is None or is_apart(offset):
                    notify(
                        f"{self.path}: TF holds the array's frame {receiver!r} apart from {base!r}, and that is not "
                        f"applied; if the poses are those of {base!r}, give --mount-base-frame {base}"
                    )
                    return


class TopicPoses(Poses):
    FLAGS = ON_ROBOT | {"frame_id", "pose_up", "pose_latched", "pose_update_min_d", "pose_update_min_a"}

    def __init__(self, path: Path, options: LogOptions, frames: Frames) -> None:
        super().__init__(path, options, frames)
        self._trajectory, self._kind, self._latched = Trajectory(), "", options.pose_latched
        self._unturned = Trajectory()  # of poses whose quaternion is all zeros, which serve if there are no others
        self._frames: set[str] = set()
        self._base = self._child = ""

    def add(self, topic: Topic, message: Any) -> None:
        self._kind = topic.type.rpartition("/")[2]
        self._latched |= self._kind == AMCL_TYPE and (topic.latched or topic.name.endswith("amcl_pose"))
        pose = getattr(message.pose, "pose", message.pose)
        is_turned = any(getattr(pose.orientation, axis) for axis in "xyzw")
        if not is_turned and not self._trajectory:
            pose.orientation.w = 1.0
        (self._trajectory if is_turned else self._unturned).add(fix_of(message, self.options.pose_ignore_covariance))
        self._frames.add(message.header.frame_id.lstrip("/"))
        self._child = getattr(message, "child_frame_id", "").lstrip("/")
        if not topic.name.endswith("rx/pose") or hasattr(message, "child_frame_id"):
            self._base = self._child or "base_link"

    def finish(self, receivers: list[str]) -> None:
        if not self._trajectory and self._unturned:
            self._trajectory, self.has_headings = self._unturned, False
        frames = sorted(self._frames - {""})
        if not self.options.frame_id and len(frames) > 1:
            raise ValueError(
                f"{self.path}: the poses are in more than one frame: {', '.join(frames)[:200]}. "
                f"With --frame-id {frames[0]}, TF leads them into one"
            )
        if not self.options.frame_id and frames and "map" in self.frames.lineage(frames[0])[1:]:
            notify(
                f"{self.path}: the result is in the poses' frame {frames[0]!r}; --frame-id map follows TF to the map"
            )
        self.tell_of_mount(receivers, self._base)

    @property
    def base_frame(self) -> str:
        return self.options.mount_base_frame and (self._child or self.options.mount_base_frame)

    def body(self, receiver: str, stamp: float) -> Fix:
        fix = self._at(stamp)
        if self.options.frame_id and fix.frame_id:
            fix = fix.within(self.frames.fix_of(fix.frame_id, self.options.frame_id, stamp, may_be_old=True))
        return fix

    def _at(self, stamp: float) -> Fix:
        trajectory, options = self._trajectory, self.options
        if fix := trajectory.between(stamp, options.pose_max_age):
            return fix
        update_m, update_rad = update_steps(self._kind, options.pose_update_min_d, options.pose_update_min_a)
        before, after = trajectory.last_before(stamp), trajectory.first_after(stamp)
        # Without a word on latching, the next pose can still show that the robot had not got far.
        stood = self._latched or (
            before is not None
            and after is not None
            and math.dist(before.pose[:2], after.pose[:2]) < OVERSHOOT * update_m
            and abs(wrap(after.pose.yaw - before.pose.yaw)) < OVERSHOOT * update_rad
        )
        if before and before.stamp and are_two_clocks(before.stamp, stamp, may_be_old=True):
            stood = False
        fix = trajectory.near(stamp, options.pose_max_age) or (before if stood else None)
        if fix is None:
            latching = ", and --pose-latched lets each stand until the next" * bool(before)
            raise too_far(trajectory, stamp, "pose", latching)
        return fix.held(update_m, update_rad) if stood else fix


class TfPoses(Poses):
    FLAGS = ON_ROBOT - {"mount_base_frame", "pose_ignore_covariance"} | {"frame_id", "pose_up"}

    def finish(self, receivers: list[str]) -> None:
        names = self.frames.names
        if not any(receiver.lstrip("/") in names for receiver in receivers):
            problem = f"TF has no frame {receivers[0]!r}" if any(receivers) else "the readings name no frame"
            raise ValueError(
                f"{self.path}: {problem}: give the array's with --reading-frame NAME, of {', '.join(names)[:200]}"
            )
        lineage = next(self.frames.lineage(receiver) for receiver in receivers if receiver.lstrip("/") in names)
        self._within = self.options.frame_id or ("map" if "map" in lineage else lineage[-1])
        if not self.options.frame_id and self._within != "map":
            notify(f"{self.path}: TF has no map above the array, so the result is in the frame {self._within!r}")

    def body(self, receiver: str, stamp: float) -> Fix:
        return self.frames.fix_of(receiver, self._within, stamp)


class AnchorPoses(Poses):
    FLAGS = frozenset({"anchors", "compass", "declination", "decimal", "encoding"})

    def __init__(self, path: Path, options: LogOptions, frames: Frames, anchors: Log) -> None:
        super().__init__(path, options, frames)
        self.projection, self.has_headings = anchors.projection, anchors.has_headings
        self._fixes = {
            anchor_key(anchors.rx_ids[rx]): Fix(0.0, Pose(x, y, yaw), "", xy_std, yaw_std, z=z, pitch=pitch, roll=roll)
            for rx, x, y, z, yaw, pitch, roll, xy_std, yaw_std in anchors.rows[["rx", *POSE]].tolist()
        }

    def fix(self, receiver: str, stamp: float) -> Fix:
        if fix := self._fixes.get(anchor_key(receiver)):
            return fix
        raise NoPose(
            f"the frame or id {receiver!r} is not among --anchors: add it there, name the field of the anchor's id "
            "with --column rx_id=FIELD, or give --reading-frame NAME"
        )
