"""The recent poses of one topic."""

from mccle_ros.geometry.trajectory import Fix, Trajectory
from mccle_ros.ros.common.faults import Drop
from mccle_ros.stamps import RestartWatch, are_two_clocks, name_clock

POSES_KEPT = 4096


class RecentPoses:
    def __init__(self, name: str) -> None:
        self.name = name
        self.trajectory = Trajectory(POSES_KEPT)
        self.latest_stamp: float | None = None
        self._restart: RestartWatch[Fix] = RestartWatch()

    @property
    def is_empty(self) -> bool:
        return self.trajectory.nearest(0.0) is None

    def add(self, fix: Fix) -> None:
        if since_restart := self._restart.observe(fix.stamp, fix):
            self.trajectory = Trajectory(POSES_KEPT)
        for each in since_restart or [fix]:
            self.trajectory.add(each)
        self.latest_stamp = fix.stamp

    def at(
        self, stamp: float, max_age_s: float, latched: bool, last_try: bool, update: tuple[float, float] = (0.0, 0.0)
    ) -> Fix:
        """`update` is how far the robot moves and turns before its source sends another pose."""
        if fix := self.trajectory.between(stamp, max_age_s):
            return fix
        nearest = self.trajectory.nearest(stamp)
        if nearest is None:
            raise Drop("no_pose", f"no pose has arrived on {self.name}")
        gap_s = abs(nearest.stamp - stamp)
        if are_two_clocks(nearest.stamp, stamp, latched) and not (latched and nearest.stamp == 0):
            raise Drop(
                "clock_mismatch",
                f"two clocks: readings are on {name_clock(stamp)}, poses on {name_clock(nearest.stamp)}; "
                "give every node the same use_sim_time",
            )
        # A latched pose stands until the next, and no later one is worth waiting for.
        if latched and gap_s > max_age_s and (standing := self.trajectory.last_before(stamp)):
            return standing.held(*update)
        if last_try and (fix := self.trajectory.near(stamp, max_age_s)):
            return fix.held(*update)
        raise Drop("no_pose", f"no pose near a reading: the nearest on {self.name} is {gap_s:.2f} s off (pose.max_age)")
