"""A bag's TF tree."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from mccle_ros.geometry.trajectory import ALIGNED, Fix, Trajectory
from mccle_ros.messages.poses import seconds, spatial

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
MAX_TRANSFORMS = 5_000_000
MAX_DEPTH = 100


class NoPose(ValueError):
    """At one reading's stamp."""


class Frames:
    def __init__(self, max_age_s: float) -> None:
        self._max_age_s, self._count = max_age_s, 0
        self._parents: dict[str, str] = {}
        self._static: dict[str, Fix] = {}
        self._moving: defaultdict[str, Trajectory] = defaultdict(Trajectory)
        self.faults: dict[str, str] = {}  # the first of each frame, whose bad transforms are left out
        self.used: set[str] = set()  # a fault matters only in these

    def add(self, message: Any, is_static: bool) -> None:
        for each in message.transforms:
            child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
            self._count += 1
            try:
                if self._parents.setdefault(child, parent) != parent:
                    raise ValueError(f"TF gives {child!r} two parents, {self._parents[child]!r} and {parent!r}")
                fix = spatial(each.transform.translation, each.transform.rotation)
            except ValueError as error:
                self.faults.setdefault(child, str(error))
                continue
            if is_static:
                self._static[child] = fix
            else:
                self._moving[child].add(replace(fix, stamp=seconds(each.header.stamp)))

    @property
    def is_overfull(self) -> bool:
        return self._count > MAX_TRANSFORMS

    @property
    def names(self) -> list[str]:
        return sorted({*self._parents, *self._parents.values()})

    def lineage(self, frame: str) -> list[str]:
        """From the frame itself up to its tree's root."""
        chain = [frame.lstrip("/")]
        while (parent := self._parents.get(chain[-1])) is not None and len(chain) <= MAX_DEPTH:
            chain.append(parent)
        return chain

    def moves(self, frame: str, within: str) -> bool:
        return any(link not in self._static for links in self._links(frame, within) for link in links)

    def fix_of(self, frame: str, within: str, stamp: float, may_be_old: bool = False) -> Fix:
        """Where `frame` is within another. With `may_be_old`, a link that comes seldom stands until its next."""
        up, down = ([self._link(link, stamp, may_be_old) for link in links] for links in self._links(frame, within))
        fix = ALIGNED
        for link in [*map(_inverse, down), *reversed(up)]:
            fix = fix.mounted(link).widened(link.position_std, link.yaw_std)
        return replace(fix, stamp=stamp, frame_id=within)

    def _links(self, frame: str, within: str) -> tuple[list[str], list[str]]:
        """The frames on each side, up to the one that they share."""
        ours, theirs = self.lineage(frame), self.lineage(within)
        shared = next((name for name in ours if name in theirs), None)
        if shared is None:
            self.used.update(ours, theirs)
            known = ", ".join(self.names)[:200] or "none"
            raise NoPose(f"TF does not lead from {within!r} to {frame!r}; its frames are {known}")
        return ours[: ours.index(shared)], theirs[: theirs.index(shared)]

    def _link(self, child: str, stamp: float, may_be_old: bool) -> Fix:
        self.used.add(child)
        if child in self._static:
            return self._static[child]
        return fix_near(self._moving[child], stamp, self._max_age_s, f"transform to {child!r}", may_be_old)


def fix_near(trajectory: Trajectory, stamp: float, max_age_s: float, what: str, may_be_old: bool = False) -> Fix:
    fix = trajectory.between(stamp, max_age_s) or trajectory.near(stamp, max_age_s)
    if fix := fix or (trajectory.last_before(stamp) if may_be_old else None):
        return fix
    raise too_far(trajectory, stamp, what)


def too_far(trajectory: Trajectory, stamp: float, what: str, or_else: str = "") -> NoPose:
    nearest = trajectory.nearest(stamp)
    if nearest is None:
        return NoPose(f"the bag has no valid {what}")
    if (gap_s := abs(nearest.stamp - stamp)) > 86_400:
        clocks = f"the reading is stamped {stamp:.0f} s and the nearest {what} {nearest.stamp:.0f} s"
        return NoPose(f"{clocks}, on two clocks; --stamp-on-arrival goes by the time of recording")
    return NoPose(f"the nearest {what} is {gap_s:.2f} s off: --pose-max-age {int(gap_s) + 1} allows that{or_else}")


def _inverse(fix: Fix) -> Fix:
    back = fix.rotation.inverse()
    return fix.placed(*back.apply(-fix.pose.x, -fix.pose.y, -fix.z), back)
