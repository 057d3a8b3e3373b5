"""What a message says was heard, and which of it a model can do without."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from mccle_ros.geometry.trajectory import Fix
from mccle_ros.measurement import Measurement
from mccle_ros.messages.receiver_positions import Place

_LIKE_AN_ANGLE = re.compile(r"azim|angle|bearing|direction|(?<![a-z])(az|aoa|doa|theta|phi)(?![a-z])")


class Measured(NamedTuple):
    """In radians, counter-clockwise and upwards, and in metres. None is absent."""

    aoa: float | None = None
    snr_db: float | None = None
    range_m: float | None = None
    elevation: float | None = None
    extra: dict[str, Any] | None = None

    def without_nan(self, names: Collection[str]) -> "Measured":
        """Every point of a cloud has every field, so NaN is a driver's only way to leave one out."""
        return self._replace(**{name: None for name in names if (value := getattr(self, name)) != value})

    def at(self, fix: Fix, stamp: float, receiver: str = "") -> Measurement:
        """As heard by an array there. One that is upside down hears both angles mirrored. All None is a silence."""
        reading = fix.reading(stamp, self.aoa or 0.0, self.snr_db, receiver)
        if self.aoa is not None and self.range_m is None and self.elevation is None and not self.extra:
            return reading
        return replace(
            reading,
            aoa=None if self.aoa is None else reading.aoa,
            range_m=self.range_m,
            elevation=None if self.elevation is None else fix.sense * self.elevation,
            extra=self.extra or {},
            heard=self != Measured(),
        )


class Detection(NamedTuple):
    """One reading of a message."""

    measured: Measured
    tx_id: str  # empty for a reading without one
    place: Place | None = None  # of its receiver, if it carries that
    rx_id: str = ""  # if it names its receiver


def looks_like_an_angle(title: str) -> bool:
    return bool(_LIKE_AN_ANGLE.search(title.casefold()))


def is_within(value: float | None, limits: tuple[float, float]) -> bool:
    return value is None or (math.isfinite(value) and limits[0] <= value <= limits[1])
