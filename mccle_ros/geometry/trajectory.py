"""Where a receiver was at a given time, from the poses that it reported."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from dataclasses import dataclass, replace
from operator import attrgetter

from mccle_ros.geometry.angles import ORIGIN, Pose, wrap
from mccle_ros.geometry.attitude import Rotation, rounded
from mccle_ros.measurement import Measurement

AMCL_UPDATE_M, AMCL_UPDATE_RAD = 0.25, 0.2  # Nav2's defaults of update_min_d and update_min_a
_stamp = attrgetter("stamp")


@dataclass(frozen=True)
class Fix:
    """A pose at a time, with its error."""

    stamp: float
    pose: Pose  # seen from above
    frame_id: str = ""
    position_std: float = 0.0
    yaw_std: float = 0.0
    mount: Pose = ORIGIN  # of an array, from the robot that carries it, seen from above
    z: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0

    @property
    def rotation(self) -> Rotation:
        return Rotation.of(self.pose.yaw, self.pitch, self.roll)

    @property
    def sense(self) -> int:
        """-1 upside down, where its own counter-clockwise is the map's clockwise."""
        return -1 if math.cos(self.pitch) * math.cos(self.roll) < 0 else 1

    def placed(self, x: float, y: float, z: float, rotation: Rotation) -> "Fix":
        yaw, pitch, roll = rotation.angles()
        return replace(self, pose=Pose(x, y, yaw), z=z, pitch=pitch, roll=roll)

    def mounted(self, offset: "Fix") -> "Fix":
        """The fix of something carried at `offset`. A heading error swings it on its lever."""
        tilt = Rotation.of(0.0, self.pitch, self.roll)
        ahead, left, up = tilt.apply(offset.pose.x, offset.pose.y, offset.z)
        yaw, pitch, roll = tilt.compose(offset.rotation).angles()
        seen, swing = Pose(ahead, left, yaw), self.yaw_std * math.hypot(ahead, left) / math.sqrt(2)
        errors = math.hypot(self.position_std, swing), self.yaw_std
        return Fix(self.stamp, self.pose.compose(seen), self.frame_id, *errors, seen, self.z + up, pitch, roll)

    def within(self, frame: "Fix") -> "Fix":
        """This fix, given in a frame that is itself at `frame`."""
        there = frame.mounted(self)
        return replace(self, pose=there.pose, z=there.z, pitch=there.pitch, roll=there.roll)

    def widened(self, position_std: float, yaw_std: float) -> "Fix":
        """With these errors on top of its own."""
        return replace(
            self, position_std=math.hypot(self.position_std, position_std), yaw_std=math.hypot(self.yaw_std, yaw_std)
        )

    def held(self, update_m: float, update_rad: float) -> "Fix":
        """From a source that is silent until the robot has moved or turned this far, so it is anywhere within."""
        return self.widened(update_m / math.sqrt(3), update_rad / math.sqrt(3))

    def reading(self, stamp: float, aoa: float, snr_db: float | None, receiver: str = "") -> Measurement:
        """What an array here has heard. One that is upside down becomes an upright one that hears the mirror image."""
        sense, errors = self.sense, (self.position_std, self.yaw_std)
        roll = self.roll if sense > 0 else rounded(wrap(self.roll + math.pi))
        return Measurement(
            stamp, *self.pose, sense * aoa, snr_db, *errors, receiver, z=self.z, pitch=self.pitch, roll=roll
        )


ALIGNED = Fix(0.0, ORIGIN)  # of a frame within itself


class Trajectory:
    """The last `capacity` fixes to arrive, in any order of stamps."""

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity = capacity
        self._arrivals: deque[Fix] = deque()
        self._by_stamp: list[Fix] = []

    def __len__(self) -> int:
        return len(self._by_stamp)

    def add(self, fix: Fix) -> None:
        self._arrivals.append(fix)
        insort(self._by_stamp, fix, key=_stamp)
        if self._capacity is not None and len(self._arrivals) > self._capacity:
            del self._by_stamp[bisect_left(self._by_stamp, self._arrivals.popleft().stamp, key=_stamp)]

    def nearest(self, stamp: float) -> Fix | None:
        index = bisect_left(self._by_stamp, stamp, key=_stamp)
        return min(self._by_stamp[max(index - 1, 0) : index + 1], key=lambda fix: abs(fix.stamp - stamp), default=None)

    def last_before(self, stamp: float) -> Fix | None:
        index = bisect_right(self._by_stamp, stamp, key=_stamp)
        return self._by_stamp[index - 1] if index else None

    def first_after(self, stamp: float) -> Fix | None:
        index = bisect_right(self._by_stamp, stamp, key=_stamp)
        return self._by_stamp[index] if index < len(self._by_stamp) else None

    def between(self, stamp: float, max_age_s: float) -> Fix | None:
        """Interpolated, if there is a fix on either side, at most `max_age_s` away."""
        before = self.last_before(stamp)
        if before is None or before.stamp == stamp:
            return before
        if (after := self.first_after(stamp)) is None:
            return None
        if max(stamp - before.stamp, after.stamp - stamp) > max_age_s or before.frame_id != after.frame_id:
            return None
        fraction = (stamp - before.stamp) / (after.stamp - before.stamp)
        pose, z = before.pose.towards(after.pose, fraction), before.z + fraction * (after.z - before.z)
        errors = max(before.position_std, after.position_std), max(before.yaw_std, after.yaw_std)
        fix = Fix(stamp, pose, before.frame_id, *errors)
        return fix.placed(pose.x, pose.y, z, before.rotation.towards(after.rotation, fraction))

    def near(self, stamp: float, max_age_s: float) -> Fix | None:
        """The nearest fix within `max_age_s`. What the receiver may have moved since is added to its error."""
        fix = self.nearest(stamp)
        if fix is None or abs(fix.stamp - stamp) > max_age_s:
            return None
        other = self.last_before(math.nextafter(fix.stamp, -math.inf))
        if other is None or other.frame_id != fix.frame_id:
            return fix
        steps = abs(stamp - fix.stamp) / max(fix.stamp - other.stamp, 1e-3)
        moved_m, turned = math.dist(fix.pose[:2], other.pose[:2]), wrap(fix.pose.yaw - other.pose.yaw)
        position_std, yaw_std = math.hypot(fix.position_std, steps * moved_m), math.hypot(fix.yaw_std, steps * turned)
        return replace(fix, position_std=min(position_std, 1e5), yaw_std=min(yaw_std, math.pi))
