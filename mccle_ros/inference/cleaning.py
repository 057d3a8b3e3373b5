"""The one stage before any estimator: it steadies positions that jitter, notices jumps, and keeps the odometer."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mccle_ros.geometry.jitter import Steadier
from mccle_ros.geometry.jumps import JUMP_WINDOW, Jump, find_jump
from mccle_ros.measurement import Measurement

MAX_RECEIVERS = 257  # room for 256 with a name, and one without
LONGEST_STEP_M = 10.0  # of odometry; from one station to another, no drift builds up


class Odometer(NamedTuple):
    """What the steady errors of odometry act on. Positions are complex numbers, x + iy."""

    driven_m: float = 0.0
    moved_m: complex = 0j  # the sum of the steps
    swing_m2: complex = 0j  # the sum of each step, turned left, times the way driven before it

    def after(self, step_m: complex) -> "Odometer":
        if not 0 < abs(step_m) < LONGEST_STEP_M:
            return self
        swing_m2 = 1j * step_m * (self.driven_m + abs(step_m) / 2)
        return Odometer(self.driven_m + abs(step_m), self.moved_m + step_m, self.swing_m2 + swing_m2)


@dataclass(frozen=True, eq=False)
class Visit:
    """A reading, as cleaning passes it on."""

    reading: Measurement
    number: int  # in the order of arrival
    odometer: Odometer


class Cleaned(NamedTuple):
    visit: Visit
    previous: Measurement | None  # this receiver's reading before
    jump: Jump | None  # just before that one
    begins_to_jitter: bool  # so its few readings before took jitter for driving


@dataclass
class Receiver:
    latest: tuple[Measurement, ...] = ()
    odometer: Odometer = Odometer()  # noqa: RUF009
    steady_readings: float = 0  # infinite once it has jittered


class Cleaner:
    def __init__(self) -> None:
        self.count = self.pose_jumps = 0
        self.steadier, self.receivers = Steadier(), dict[str, Receiver]()

    def pass_through(self, reading: Measurement) -> Cleaned:
        """Takes a reading that is clean already. Such readings have been thinned, so their gaps are no jumps."""
        own = self.receivers.pop(reading.receiver, None) or Receiver((reading,))
        odometer = own.odometer.after(complex(reading.x - own.latest[-1].x, reading.y - own.latest[-1].y))
        self.receivers[reading.receiver], self.count = Receiver((reading,), odometer, float("inf")), self.count + 1
        return Cleaned(Visit(reading, self.count - 1, odometer), own.latest[-1], None, False)

    def clean(self, reading: Measurement) -> Cleaned:
        own = self.receivers[reading.receiver] = self.receivers.pop(reading.receiver, Receiver())
        if len(self.receivers) > MAX_RECEIVERS:
            del self.receivers[next(iter(self.receivers))]
        steadied = self.steadier.steadied(reading.receiver, reading.stamp, reading.x, reading.y, reading.position_std)
        begins_to_jitter = bool(steadied) and own.steady_readings <= 2 * JUMP_WINDOW
        own.steady_readings += float("inf") if steadied else 1
        if steadied:
            reading = replace(reading, x=steadied[0], y=steadied[1], position_std=steadied[2])
        if begins_to_jitter:
            own.latest, own.odometer = (), Odometer()
        if previous := own.latest[-1] if own.latest else None:
            own.odometer = own.odometer.after(complex(reading.x - previous.x, reading.y - previous.y))
        own.latest = (*own.latest[1 - JUMP_WINDOW :], reading)
        if jump := find_jump(own.latest):
            own.odometer, self.pose_jumps = Odometer(), self.pose_jumps + (jump.chance > 0.5)
        self.count += 1
        return Cleaned(Visit(reading, self.count - 1, own.odometer), previous, jump, begins_to_jitter)
