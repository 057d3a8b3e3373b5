"""Values out of a message of any type, by a path. The message may be rclpy's or a bag reader's."""

import array
import dataclasses
import math
import re
from typing import Any

import numpy as np

from mccle_ros.messages.clouds import MAX_POINTS

SEQUENCES = (list, tuple, array.array, np.ndarray)
_STEP = re.compile(r"(\w+)(?:\[(\d+)\])?")


def field_names(message: Any) -> list[str]:
    """Empty for what is no message."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    fields = dataclasses.fields(message) if dataclasses.is_dataclass(message) else ()
    return [field.name for field in fields if not field.name.startswith("_")]


def follow(value: Any, path: str, absent_item: Any = None) -> Any:
    """The value at a path such as `vector.x`, `data[2]` or `targets.azimuth`; None if there is none."""
    name, _, rest = path.partition(".")
    step = _STEP.fullmatch(name)
    if step is None or step[1] not in field_names(value):
        return None
    value = getattr(value, step[1])
    if step[2] is not None:
        if not isinstance(value, SEQUENCES):
            return None
        if int(step[2]) >= len(value):
            return absent_item
        value = value[int(step[2])]
    if rest and isinstance(value, SEQUENCES):
        return [follow(item, rest, absent_item) for item in value[: MAX_POINTS + 1]]
    return follow(value, rest, absent_item) if rest else value


def paths_in(message: Any) -> list[str]:
    """To each value and direction outside the header, as far as this message shows them."""
    paths = []
    for name in field_names(message):
        value = getattr(message, name)
        value = value[0] if isinstance(value, list) and value else value
        if name != "header":
            inner = [] if is_direction(value) else paths_in(value)
            paths += [f"{name}.{path}" for path in inner] or [name]
    return paths


def is_direction(value: Any) -> bool:
    return hasattr(value, "x") and hasattr(value, "y") and not hasattr(value, "w")


def azimuth_of(direction: Any) -> float:
    """NaN for one that points nowhere."""
    return math.atan2(direction.y, direction.x) if 0 < math.hypot(direction.x, direction.y) < 1e12 else math.nan


def one_each(values: Any, count: int) -> Any:
    """For `count` readings. A single value is shared by all, and an empty list leaves each with None."""
    if not isinstance(values, SEQUENCES):
        return [values] * count
    if len(values) <= 1:
        return [values[0] if len(values) else None] * count
    if len(values) != count:
        raise ValueError(f"a message has {count} readings but {len(values)} levels, ranges or ids")
    return values
