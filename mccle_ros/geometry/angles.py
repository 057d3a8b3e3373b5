"""Angles and planar frames, after REP 103: radians, counter-clockwise, x forward."""

import math
from typing import Any, NamedTuple


def wrap(angle_rad: Any) -> Any:
    """The same direction in [-π, π). Takes a number, an array or a tensor."""
    return (angle_rad + math.pi) % math.tau - math.pi


def turned(angle_rad: Any) -> Any:
    """`wrap` for large arrays and tensors, whose remainder is slow."""
    return angle_rad - math.tau * (angle_rad * (1 / math.tau)).round()


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float

    def compose(self, child: "Pose") -> "Pose":
        """`child`, given in this pose's own frame, in the frame that this pose is given in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * child.x - sin * child.y, self.y + sin * child.x + cos * child.y, wrap(self.yaw + child.yaw)
        )

    def towards(self, other: "Pose", fraction: float) -> "Pose":
        """Part of the way to `other`, turning the short way round."""
        return Pose(
            self.x + fraction * (other.x - self.x),
            self.y + fraction * (other.y - self.y),
            wrap(self.yaw + fraction * wrap(other.yaw - self.yaw)),
        )

    def inverse(self) -> "Pose":
        return Pose(0.0, 0.0, -self.yaw).compose(Pose(-self.x, -self.y, 0.0))


ORIGIN = Pose(0.0, 0.0, 0.0)
