"""Readings out of any message type."""

import array
import math
import re
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from mccle_ros.measurement import LIMITS
from mccle_ros.messages.clouds import MAX_POINTS, CloudTooLarge, cloud_field, cloud_ids, id_text
from mccle_ros.messages.extra_fields import further_fields
from mccle_ros.messages.fields import SEQUENCES, azimuth_of, follow, one_each
from mccle_ros.messages.measured import Detection, Measured, is_within, looks_like_an_angle
from mccle_ros.messages.receiver_positions import cloud_places
from mccle_ros.models.quantities import ELEVATION, RANGE
from mccle_ros.ros.common.faults import Drop, dropping
from mccle_ros.ros.localizer.settings import ReadingSettings

FIELDS = ("angle_field", "snr_field", "range_field", "elevation_field", "id_field")
NO_ANGLE_HINT = "the model needs an angle, and 'generic' needs none"
_LIMITS = ((-720.0, 720.0), LIMITS["snr_db"], LIMITS["range_m"], (-720.0, 720.0))


def message_type(name: str) -> type:
    """The class of `package/msg/Type` or `package/Type`."""
    match = re.fullmatch(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z]\w*)", name)
    try:
        return getattr(import_module(f"{match[1]}.msg"), match[2])  # type: ignore[index]
    except (TypeError, ImportError, AttributeError):
        raise ValueError(
            f"parameter reading.type must be an installed type, as package/msg/Type, not {name!r}"
        ) from None


def check_fields(kind: type, settings: ReadingSettings, needs_angle: bool = False, further: bool = False) -> None:
    """Refuse at the start what would make every message be dropped."""
    if not (further or settings.angle_field or settings.snr_field or settings.range_field):
        raise ValueError("parameters reading.angle_field, snr_field and range_field are all empty")
    if kind is PointCloud2:
        return
    fields = list(kind.get_fields_and_field_types())  # type: ignore[attr-defined]
    present = [key for key in FIELDS if follow(kind(), getattr(settings, key), absent_item=0.0) is not None]
    for key in FIELDS:
        path = getattr(settings, key)
        optional = path in ("", getattr(ReadingSettings(), key))
        if key == "angle_field" and path and not further:
            optional = optional and not needs_angle and bool({"snr_field", "range_field"} & set(present))
        if not optional and key not in present:
            raise ValueError(f"parameter reading.{key}: {settings.type} has no '{path}'; it has {', '.join(fields)}")


def columns(
    message: Any, settings: ReadingSettings, quantities: Collection[int], further: bool
) -> list[tuple[Any, ...]]:
    """The angle, level, range, elevation, id, further fields if asked for, and receiver's position of each reading.

    A range or an elevation is not even looked at unless it is among the model's `quantities`.
    """
    unused = {"range_field": RANGE not in quantities, "elevation_field": ELEVATION not in quantities}
    paths = ["" if unused.get(key) else getattr(settings, key) for key in FIELDS]
    try:
        if isinstance(message, PointCloud2):
            arrays = [cloud_field(message, path) if path else None for path in paths[:-1]]
            arrays.append(cloud_ids(message, paths[-1]) if paths[-1] else None)
            found = [None if column is None else column.tolist() for column in arrays]
        else:
            found = [follow(message, path) for path in paths]
            if isinstance(found[-1], array.array | np.ndarray) and found[-1].itemsize == 1:
                found[-1] = bytes(found[-1]).hex()  # bytes are one id, such as a MAC address
        extras = further_fields(message, isinstance(message, PointCloud2), paths) if further else None
        places = cloud_places(message) if isinstance(message, PointCloud2) else None
    except ValueError as error:
        raise Drop("too_large" if isinstance(error, CloudTooLarge) else "malformed", str(error)) from None
    angles, levels, ranges = found[:3]
    # A field that was named is expected, so that a slip of the pen does not quietly cost a quantity.
    for key, path, column in zip(FIELDS, paths, found, strict=True):
        named = key not in ("snr_field", "id_field") and path not in ("", getattr(ReadingSettings(), key))
        if named and column is None:
            raise Drop("malformed", f"a message has no '{path}' (reading.{key})")
    if angles is None and len(quantities) == 1:
        if levels is None and settings.angle_field and settings.range_field not in _field_names(message):
            raise Drop("malformed", f"a message has no '{settings.angle_field}' (reading.angle_field)")
        raise Drop("no_angle", f"a message has no '{settings.angle_field}' (reading.angle_field); {NO_ANGLE_HINT}")
    if angles is None and levels is None and ranges is None and extras is None:
        wanted = ", ".join(f"'{path}' (reading.{key})" for key, path in zip(FIELDS[:3], paths, strict=False))
        raise Drop("malformed", f"a message has none of {wanted}")
    unread = [name for name in _field_names(message) if name not in paths] if angles is None and not further else []
    if settings.angle_field and (like := list(filter(looks_like_an_angle, unread))):
        raise Drop("malformed", f"a message has '{like[0]}': set reading.angle_field to it, or to '' for no angle")
    leading = (
        [angles] if len(quantities) == 1 else [column for column in (angles, ranges, levels) if column is not None]
    )
    count = next(
        filter(None, (len(column) if isinstance(column, SEQUENCES) else 1 for column in leading)), len(extras or ())
    )
    if count > MAX_POINTS:
        raise Drop("too_large", f"a message has {count:,} readings; the limit is {MAX_POINTS:,}")
    with dropping("malformed"):
        return list(zip(*(one_each(column, count) for column in (*found, extras, places)), strict=True))


def detection(
    row: tuple[Any, ...], settings: ReadingSettings, quantities: Collection[int], has_reach: bool
) -> Detection:
    """From a row of `columns`. For a model that takes several quantities, NaN stands for one that is absent.

    With a reach, a row that is all NaN is a silence.
    """
    angle, level, distance, elevation, tx_id, extra, place = row
    to_rad: Callable[[Any], float] = math.radians if settings.degrees else float
    try:
        if hasattr(angle, "x") and hasattr(angle, "y"):
            aoa = azimuth_of(angle)
        else:
            aoa = math.nan if angle is None else to_rad(angle)
        heard = Measured(
            None if angle is None else -aoa if settings.clockwise else aoa,
            None if level is None else float(level) + settings.snr_offset_db,
            None if distance is None else float(distance) or math.nan,  # exactly 0 is a radio's word for no answer
            None if elevation is None else to_rad(elevation),
            extra or None,
        )
    except (TypeError, ValueError):
        raise Drop(
            "malformed", "reading.angle_field, snr_field, range_field and elevation_field must name numbers"
        ) from None
    if has_reach and heard.without_nan(Measured._fields) == Measured():
        with dropping("invalid_value"):
            return Detection(Measured(), id_text(tx_id), place)
    heard = heard.without_nan(Measured._fields) if len(quantities) > 1 else heard
    if (heard[:3] == (None, None, None) and not extra) or not all(map(is_within, heard[:4], _LIMITS)):
        values = ", ".join(
            f"{name} {value}"
            for name, value in zip(("angle", "level", "range", "elevation"), heard[:4], strict=True)
            if value is not None
        )
        raise Drop("invalid_value", f"a reading is not finite, or is absurd: {values or 'all of it is NaN'}")
    hint = "" if settings.degrees else ": if the driver gives degrees, set reading.degrees"
    if abs(heard.aoa or 0.0) > math.tau + 1e-3:
        raise Drop("angle_range", f"an angle of {float(angle):g} is more than a turn{hint}")
    if not is_within(heard.elevation, LIMITS["elevation"]):
        raise Drop("angle_range", f"an elevation of {float(elevation):g} is more than a right angle{hint}")
    with dropping("invalid_value"):
        return Detection(heard, id_text(tx_id), place)


def _field_names(message: Any) -> list[str]:
    if isinstance(message, PointCloud2):
        return [field.name for field in message.fields]
    return list(message.get_fields_and_field_types())
