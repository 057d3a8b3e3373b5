"""A place is one receiver at one pose. Its readings share their errors."""

import math
from typing import NamedTuple

from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.options import FusionOptions
from mccle_ros.measurement import Measurement

MAX_HEADINGS = 64  # kept for one spot
Spot = tuple[str, int, int]
_AROUND = sorted(((i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)), key=lambda step: abs(step[0]) + abs(step[1]))


class Place(NamedTuple):
    first: Measurement
    readings: int = 0


def same_place(first: Measurement, reading: Measurement, options: FusionOptions) -> bool:
    """Whether two readings of one receiver are near enough in position and in attitude."""
    if math.hypot(reading.x - first.x, reading.y - first.y, reading.z - first.z) > options.place_radius:
        return False
    turns = wrap(reading.yaw - first.yaw), wrap(reading.pitch - first.pitch), wrap(reading.roll - first.roll)
    return max(map(abs, turns)) <= options.place_angle + 1e-9


class Places:
    """Those that were heard last, by spot, the longest unheard first."""

    def __init__(self, options: FusionOptions, by_spot: dict[Spot, tuple[Place, ...]] | None = None) -> None:
        self._options, self._by_spot = options, by_spot or {}

    def copy(self) -> "Places":
        return Places(self._options, dict(self._by_spot))

    def all(self) -> list[Place]:
        return [place for places in self._by_spot.values() for place in places]

    def find(self, reading: Measurement) -> Place:
        """The place that this reading is from, or a new one."""
        receiver, column, row = self._spot(reading)
        for i, j in _AROUND:
            for place in self._by_spot.get((receiver, column + i, row + j), ()):
                if same_place(place.first, reading, self._options):
                    return place
        return Place(reading)

    def keep(self, place: Place) -> None:
        spot = self._spot(place.first)
        others = [other for other in self._by_spot.pop(spot, ()) if other.first is not place.first]
        self._by_spot[spot] = (*others[1 - MAX_HEADINGS :], place)
        if len(self._by_spot) > self._options.kept_places:
            del self._by_spot[next(iter(self._by_spot))]

    def _spot(self, reading: Measurement) -> Spot:
        radius_m = self._options.place_radius
        return reading.receiver, math.floor(reading.x / radius_m), math.floor(reading.y / radius_m)
