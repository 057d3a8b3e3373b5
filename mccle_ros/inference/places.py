"""The recent places, and which of them a reading belongs to."""

import math
from collections.abc import Iterator

from mccle_ros.angles import wrap
from mccle_ros.inference.place import Place
from mccle_ros.measurement import Measurement

Bucket = tuple[str, int, int]
_AROUND = sorted(((i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)), key=lambda step: abs(step[0]) + abs(step[1]))


class Places:
    """Iterates from the longest unheard to the latest."""

    def __init__(self, radius_m: float, angle_rad: float) -> None:
        self._radius_m, self._angle_rad = radius_m, angle_rad
        self._by_age: dict[Place, Bucket] = {}
        self._buckets: dict[Bucket, list[Place]] = {}

    def __len__(self) -> int:
        return len(self._by_age)

    def __iter__(self) -> Iterator[Place]:
        return iter(self._by_age)

    def find(self, reading: Measurement) -> Place | None:
        """A place whose first reading came from this receiver, near enough in position and in heading."""
        receiver, column, row = self._bucket(reading)
        for i, j in _AROUND:
            for place in self._buckets.get((receiver, column + i, row + j), ()):
                first = place.first
                near = math.hypot(reading.x - first.x, reading.y - first.y) <= self._radius_m
                if near and abs(wrap(reading.yaw - first.yaw)) <= self._angle_rad + 1e-9:
                    return place
        return None

    def touch(self, place: Place) -> None:
        """Add a place, or make it the latest."""
        bucket = self._by_age.pop(place, None)
        if bucket is None:
            bucket = self._bucket(place.first)
            self._buckets.setdefault(bucket, []).append(place)
        self._by_age[place] = bucket

    def remove(self, place: Place) -> None:
        bucket = self._by_age.pop(place)
        self._buckets[bucket].remove(place)
        if not self._buckets[bucket]:
            del self._buckets[bucket]

    def _bucket(self, reading: Measurement) -> Bucket:
        return reading.receiver, math.floor(reading.x / self._radius_m), math.floor(reading.y / self._radius_m)
