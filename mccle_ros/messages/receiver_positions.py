"""Receivers' positions that come with the readings, in a cloud's fields `rx_x`, `rx_y` and `rx_z`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.messages.clouds import cloud_field

PLACE_FIELDS = ("rx_x", "rx_y", "rx_z")
Place = tuple[float, float, float]  # in the grid's frame; z is NaN if it is not given
T = TypeVar("T")


def cloud_places(cloud: Any) -> list[Place | None]:
    """One for each point. It is None where the fields are missing, or NaN."""
    columns = [cloud_field(cloud, name) for name in PLACE_FIELDS]
    absent = [math.nan] * (cloud.height * cloud.width)
    return [place_of(*xyz) for xyz in zip(*(absent if own is None else own.tolist() for own in columns), strict=True)]


def place_of(x: float, y: float, z: float) -> Place | None:
    if math.isnan(x) and math.isnan(y):
        return None
    if not (abs(x) <= MAX_COORDINATE_M and abs(y) <= MAX_COORDINATE_M) or abs(z) > MAX_COORDINATE_M:
        raise ValueError(f"rx_x, rx_y and rx_z are no position: {x:g}, {y:g}, {z:g}")
    return float(x), float(y), math.nan if math.isnan(z) else float(z)  # the one NaN, so that equal places are equal


def by_receiver(frame: str, readings: Iterable[tuple[Place | None, T]]) -> list[tuple[str, Place | None, list[T]]]:
    """One message's readings. If it has several positions, each is a receiver of its own, and is named after it."""
    groups: dict[Place | None, list[T]] = {}
    for place, reading in readings:
        groups.setdefault(place, []).append(reading)
    return [
        (f"{frame}@{place[0]:.2f},{place[1]:.2f}" if place and len(groups) > 1 else frame, place, own)
        for place, own in groups.items()
    ]


def fix_at(place: Place, stamp: float, turned_as: Fix | None = None) -> Fix:
    """A position has no heading, so readings that need one take it from `turned_as`."""
    fix, (x, y, z) = turned_as or Fix(stamp, ORIGIN), place
    return replace(fix, pose=Pose(x, y, fix.pose.yaw), z=fix.z if math.isnan(z) else z, position_std=0.0)
