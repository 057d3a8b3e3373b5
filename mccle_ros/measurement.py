"""One reading of a receiver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mccle_ros.grid import MAX_COORDINATE_M

MAX_LEVEL_DB = 300.0
MAX_ANGLE_RAD = 1e6  # an unwrapped heading may count many turns
MAX_ELEVATION_RAD = 1.571  # a right angle, rounded up
MAX_NEGATIVE_RANGE_M = 10.0  # a ranging radio with an offset reads below zero from close by
LIMITS = {
    "stamp": (-1e12, 1e12),
    "x": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "y": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "yaw": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
    "aoa": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
    "snr_db": (-MAX_LEVEL_DB, MAX_LEVEL_DB),
    "position_std": (0.0, 1e6),
    "yaw_std": (0.0, 1e3),
    "range_m": (-MAX_NEGATIVE_RANGE_M, MAX_COORDINATE_M),
    "elevation": (-MAX_ELEVATION_RAD, MAX_ELEVATION_RAD),
    "z": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "pitch": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
    "roll": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
}
OPTIONAL = frozenset({"aoa", "snr_db", "range_m", "elevation"})
MAX_EXTRA_NUMBERS = 4096


@dataclass(frozen=True, slots=True)
class Measurement:
    """Where the receiver was and what it heard. A value out of range or not finite raises ValueError."""

    stamp: float  # s
    x: float  # m, in the grid's frame
    y: float
    yaw: float  # rad, the array's boresight, counter-clockwise from +x
    aoa: float | None = None  # rad, counter-clockwise from the boresight
    snr_db: float | None = None  # the signal level that the model was trained on
    position_std: float = 0.0  # m, on each axis
    yaw_std: float = 0.0  # rad
    receiver: str = ""
    range_m: float | None = None  # in a straight line through three dimensions
    elevation: float | None = None  # rad, above the array's own plane
    z: float = 0.0  # m, the array's height
    pitch: float = 0.0  # rad, after REP 103: positive with the boresight down
    roll: float = 0.0  # rad, positive with the left side up
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)  # numbers or tuples of them, for one's own model
    heard: bool = True  # False if the receiver listened here and heard nothing

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            value = getattr(self, name)
            if (type(value) is float and low <= value <= high) or (value is None and name in OPTIONAL):
                continue
            try:
                valid = not isinstance(value, str) and low <= float(value) <= high
            except (TypeError, ValueError, OverflowError):
                valid = False
            if not valid:
                raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if not isinstance(self.receiver, str):
            raise ValueError(f"receiver must be text, not {self.receiver!r}")
        object.__setattr__(self, "extra", _checked_extra(self.extra))
        if self.heard not in (True, False):
            raise ValueError(f"heard must be True or False, not {self.heard!r}")
        object.__setattr__(self, "heard", bool(self.heard))
        if self.heard and self.aoa is None and self.snr_db is None and self.range_m is None and not self.extra:
            raise ValueError("a reading needs at least one of aoa, snr_db and range_m, or extra, unless heard is False")

    @property
    def angle(self) -> float:
        """`aoa`, for code that cannot do without it."""
        if self.aoa is None:
            raise ValueError("the reading has no aoa")
        return self.aoa


def _checked_extra(extra: Any) -> dict[str, float | tuple[float, ...]]:
    """A copy, since a kept reading must not change when its maker fills the same dict again."""
    if not isinstance(extra, Mapping):
        raise ValueError(f"extra must map names to numbers, not {extra!r}")
    checked: dict[str, float | tuple[float, ...]] = {}
    room = MAX_EXTRA_NUMBERS
    for name, value in extra.items():
        is_several = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
        if (room := room - (len(value) if is_several else 1)) < 0:
            raise ValueError(f"extra may hold at most {MAX_EXTRA_NUMBERS:,} numbers")
        try:
            numbers = tuple(
                math.nan if isinstance(own, str) else float(own) for own in (value if is_several else [value])
            )
        except (TypeError, ValueError, OverflowError):
            numbers = (math.nan,)
        if not isinstance(name, str) or not all(map(math.isfinite, numbers)):
            raise ValueError(f"extra[{name!r}] must be named by text, and be a finite number or a tuple of them")
        checked[name] = numbers if is_several else numbers[0]
    return checked
