"""What a topic is, and all that its messages are made from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from std_msgs.msg import Header

from mccle_ros.geometry.angles import Pose
from mccle_ros.inference.posterior import Posterior
from mccle_ros.models.model import Model
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.search import Plan
from mccle_ros.ros.localizer.inputs.synchronizer import PosedReading
from mccle_ros.ros.localizer.settings import LocalizerSettings


@dataclass(frozen=True)
class Snapshot:
    posterior: Posterior
    header: Header
    latest: PosedReading | None
    settings: LocalizerSettings
    model: Model
    floor: Callable[[], Floor | None]
    tx_frame: str  # names the frame that goes with the transmitter
    described_s: float  # the time that the posterior describes: in a silence, later than the header's
    robot: Pose | None = None  # where this node's own robot is, whether or not it hears anything
    planner: Callable[["Snapshot"], Plan] = lambda _: Plan(None, 0.0)
    is_direction_only: bool = False  # only the grid's edge limits the distance
    problems: dict[str, str] = field(default_factory=dict)  # a topic's `make` leaves here what the diagnostics say

    @cached_property
    def plan(self) -> Plan:
        return self.planner(self)


@dataclass(frozen=True)
class Topic:
    kind: type
    make: Callable[[Snapshot], Any]  # None if there is nothing to say
    always: bool = False  # the others are made only while someone listens
    planning: bool = False  # slower, so at a rate of their own
    needs_reading: bool = False  # after a reset it has no message to replace its last
    follows_robot: bool = False  # it is made anew when the robot moves, even if nothing is heard
