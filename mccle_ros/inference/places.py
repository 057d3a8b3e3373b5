"""The kept places, which are all that is known of a transmitter that stands still.

A place is one receiver at one pose, with some of the readings from there. Which places are kept depends on their poses
and their order alone. Keeping the strongest readings, say, would pull the estimate towards the receiver.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mccle_ros.geometry.angles import turned, wrap
from mccle_ros.geometry.jumps import Jump
from mccle_ros.geometry.sampling import farthest_points
from mccle_ros.inference.cleaning import MAX_RECEIVERS, Cleaned, Visit
from mccle_ros.measurement import LIMITS, Measurement
from mccle_ros.models.model import ANY_ORDER_PLACES, Budget

MAX_REPEATS = 32  # of one place: half are the latest, and half an even sample of those before
ALL_PLACES, ALL_REPEATS, LEAST_EACH = 512, 4096, 8  # many receivers share these, and many places those
CROWDED_PLACES, CROWDED_M, CROWDED_RAD = 12, 0.93, 0.103  # from so many places on, a new one must be further on
CROWDED_SHARE = 0.083  # of the way so far. None of these is round, so that even steps meet no tie
JITTER_REACH = 4.0  # in deviations of the position
RADIAN_SHARE = 0.05  # of the drive's size: how far a turn of one radian counts
LEAST_DRIVE_M = 5.0
JUMP_STD_SHARE = 0.5  # of a jump: what the poses before it are still unsure by


@dataclass(frozen=True, eq=False)
class Place:
    repeats: tuple[Visit, ...]  # oldest first

    @property
    def pose(self) -> Measurement:
        return self.repeats[0].reading

    def adding(self, visit: Visit, most: int) -> "Place":
        repeats = [*self.repeats, visit]
        while len(repeats) > most:
            older = range(1, len(repeats) - most // 2)
            del repeats[min(older, key=lambda index: repeats[index + 1].number - repeats[index - 1].number)]
        return Place(tuple(repeats))


class Kept(NamedTuple):
    """A snapshot. The `settled` places are put in order, and get a quadtree of their own.

    The `recent` ones are only appended to those filters, which is cheaper. They are of the same receiver as the last
    settled place, and follow it in time.
    """

    settled: tuple[Place, ...] = ()
    recent: tuple[Place, ...] = ()

    @property
    def places(self) -> tuple[Place, ...]:
        return self.settled + self.recent

    def visits(self) -> list[Visit]:
        visits = (visit for place in self.places for visit in place.repeats)
        return sorted(visits, key=lambda visit: visit.number)

    def between(self, first: float, last: float) -> "Kept":
        """With the readings that have these numbers, or one in between."""

        def cut(places: Sequence[Place]) -> Iterator[Place]:
            for place in places:
                repeats = tuple(visit for visit in place.repeats if first <= visit.number <= last)
                if repeats:
                    yield place if len(repeats) == len(place.repeats) else Place(repeats)

        settled, recent = map(tuple, map(cut, self))
        # A quadtree suits recent places only while they are few beside the settled ones.
        return Kept(settled, recent) if len(settled) > 2 * len(recent) else Kept(settled + recent)


class Places:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.by_receiver: dict[str, list[Place]] = {}  # the longest unheard first
        self.recent = 0  # how many places, at the very end, are not yet settled
        self._count = 0

    def kept(self) -> Kept:
        places = tuple(place for own in self.by_receiver.values() for place in own)
        return Kept(places[: len(places) - self.recent], places[len(places) - self.recent :])

    def resume(self, kept: Kept) -> None:
        self.recent, self._count = len(kept.recent), len(kept.places)
        for place in kept.places:
            self.by_receiver.setdefault(place.pose.receiver, []).append(place)

    def add(self, cleaned: Cleaned) -> None:
        visit, previous, jump, begins_to_jitter = cleaned
        reading, budget = visit.reading, self.budget
        has_changed = reading.receiver != next(reversed(self.by_receiver), None)
        own = self.by_receiver[reading.receiver] = self.by_receiver.pop(reading.receiver, [])
        if len(self.by_receiver) > MAX_RECEIVERS:
            self._count -= len(self.by_receiver.pop(next(iter(self.by_receiver))))
        self._count -= len(own)
        if begins_to_jitter:
            reach_m = JITTER_REACH * reading.position_std
            own[:] = [old for old in own if math.dist((old.pose.x, old.pose.y), (reading.x, reading.y)) > reach_m]
        if jump:
            own[:] = [place if place.pose == previous else _carried(place, jump) for place in own]

        index = self._find(own, reading)
        if index is not None:
            room = ALL_REPEATS // (self._count + len(own))
            own[index] = own[index].adding(visit, max(min(MAX_REPEATS, room), LEAST_EACH))
        elif not self._is_crowded(own, previous, reading):
            # Appending suits a drive. A place that is nearer to an earlier one than to the last belongs beside that.
            is_aside = len(own) < ANY_ORDER_PLACES and not _follows_on(own, reading)
            own.append(Place((visit,)))
            self.recent = 0 if is_aside else self.recent + 1
        most = min(budget.places, max(max(ALL_PLACES, budget.places) // len(self.by_receiver), LEAST_EACH))
        if is_full := len(own) > most:
            latest = list(range(len(own) - max(most // 4, 1), len(own)))
            own[:] = [own[index] for index in sorted(farthest_points(_gaps(own), latest, most - most // 4))]
        self._count += len(own)
        is_long = self.recent > min(budget.places // 4, self._count // 2)
        are_few = self._count <= budget.afresh_for(reading) + 1
        if are_few or is_full or is_long or has_changed or jump or begins_to_jitter:
            self.recent = 0

    def _is_crowded(self, own: Sequence[Place], previous: Measurement | None, reading: Measurement) -> bool:
        """Whether this is so close behind the last place that thinning would soon drop one of the two.

        Where a receiver has stopped, it gets a place all the same.
        """
        is_short = len(own) < max(CROWDED_PLACES, self.budget.afresh_for(reading))
        if is_short or previous is None or self.budget.is_repeat(previous, reading):
            return False
        first, last = own[0].pose, own[-1].pose
        gap_m = min(math.hypot(last.x - first.x, last.y - first.y) * CROWDED_SHARE, CROWDED_M)
        return self.budget._replace(place_radius_m=gap_m, place_angle_rad=CROWDED_RAD).is_repeat(last, reading)

    def _find(self, own: Sequence[Place], reading: Measurement) -> int | None:
        low_x, high_x = reading.x - self.budget.place_radius_m, reading.x + self.budget.place_radius_m
        near = [index for index, place in enumerate(own) if low_x <= place.repeats[0].reading.x <= high_x]
        return next((index for index in reversed(near) if self.budget.is_repeat(own[index].pose, reading)), None)


class Drive(NamedTuple):
    """The ground that a receiver has covered."""

    middle_m: complex  # x + iy
    size_m: float  # for a straight drive, its length

    @staticmethod
    def of(poses: Sequence[Measurement]) -> "Drive":
        positions = [complex(pose.x, pose.y) for pose in poses]
        middle_m = sum(positions) / len(poses)
        variance = sum(abs(own - middle_m) ** 2 for own in positions) / len(poses)
        return Drive(middle_m, max(math.sqrt(12 * variance), LEAST_DRIVE_M))


def chained(places: Sequence[Place], ends_at_last: bool) -> list[Place]:
    """Each next to its nearest neighbour. Unless it must end at the last, the given order makes no difference."""
    if len(places) == 1:
        return list(places)
    gaps = _gaps(places)
    order = [len(places) - 1 if ends_at_last else int(gaps.sum(0).argmax())]
    for _ in places[1:]:
        gaps[:, order[-1]] = math.inf
        order.append(int(gaps[order[-1]].argmin()))
    return [places[index] for index in reversed(order)]


def _follows_on(places: Sequence[Place], reading: Measurement) -> bool:
    gaps_m = [math.hypot(own.pose.x - reading.x, own.pose.y - reading.y) for own in places]
    return all(gaps_m[-1] <= own + JITTER_REACH * reading.position_std for own in gaps_m)


def _gaps(places: Sequence[Place]) -> np.ndarray:
    """[from, to], in metres."""
    x, y, z, yaw = np.array([(place.pose.x, place.pose.y, place.pose.z, place.pose.yaw) for place in places]).T
    x, y, radian_m = x - x.mean(), y - y.mean(), RADIAN_SHARE * Drive.of([place.pose for place in places]).size_m
    way_m = np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2 + (z - z[:, None]) ** 2)
    # A slight tilt decides between places that are equally far, which rounding would otherwise do.
    tilt_m = 1e-3 * (0.83 * x + 0.56 * y + radian_m * np.sin(yaw + 0.4))
    return way_m + radian_m * np.abs(turned(yaw - yaw[:, None])) + tilt_m


def _carried(place: Place, jump: Jump) -> Place:
    """Into the frame after a jump, as far as that is likely, and with what stays unsure as its error."""

    def carried(reading: Measurement) -> Measurement:
        way = jump.way(complex(reading.x, reading.y))
        pose = {
            "x": reading.x + jump.chance * way.real,
            "y": reading.y + jump.chance * way.imag,
            "yaw": wrap(reading.yaw + jump.chance * jump.turn_rad),
            "position_std": math.hypot(reading.position_std, JUMP_STD_SHARE * abs(way)),
            "yaw_std": math.hypot(reading.yaw_std, JUMP_STD_SHARE * jump.turn_rad),
        }
        within = {name: min(max(value, LIMITS[name][0]), LIMITS[name][1]) for name, value in pose.items()}
        return replace(reading, **within)  # type: ignore[arg-type]

    return Place(tuple(replace(visit, reading=carried(visit.reading)) for visit in place.repeats))
