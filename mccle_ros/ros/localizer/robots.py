"""Where the robots are and have been, and the search of the one that this node plans for."""

import math

from mccle_ros.geometry.angles import wrap
from mccle_ros.planning.search import Plan, Robot, Search
from mccle_ros.ros.localizer.inputs.poses import OWN_ROBOT, Station
from mccle_ros.ros.localizer.inputs.synchronizer import PosedReading
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot

MOVED_M, TURNED_RAD = 0.1, 0.2  # since the last plan: less is not worth another
GONE_S = 30.0  # another robot that has not reported for this long keeps no ground to itself


class Robots:
    def __init__(self, reach_m: float) -> None:
        self.search = Search(reach_m)
        self._latest: dict[Station, Robot] = {}
        self._planned_for: dict[Station, Robot] = {}

    def move(self, station: Station, robot: Robot) -> bool:
        """Whether it has moved so far that the plans are out of date."""
        self.search.coverage.visit(robot.xy)
        if station.is_fixed:
            return False
        self._latest[station], earlier = robot, self._planned_for.get(station)
        if (
            earlier
            and math.dist(earlier.xy, robot.xy) < MOVED_M
            and abs(wrap(earlier.array.yaw - robot.array.yaw)) < TURNED_RAD
        ):
            return False
        self._planned_for[station] = robot
        return True

    def own(self, latest: PosedReading | None) -> Robot | None:
        """The one whose poses are this node's own or, without any, the one that last heard the transmitter."""
        return self._latest.get(OWN_ROBOT) or (Robot(latest.measurement, latest.mount) if latest else None)

    def plan(self, now: Snapshot) -> Plan:
        robot, floor, settings = self.own(now.latest), now.floor(), now.settings
        if robot is None or (settings.map.topic and floor is None and not now.posterior.readings):
            return Plan(None, 0.0)
        station = OWN_ROBOT if OWN_ROBOT in self._latest or now.latest is None else now.latest.station
        others = [
            other
            for name, other in self._latest.items()
            if name != station and other.array.stamp > robot.array.stamp - GONE_S
        ]
        latest = now.latest.measurement if now.latest else None
        return self.search.plan(
            now.model, now.posterior, robot, settings.plan.step, floor, latest, settings.tx_height, others
        )
