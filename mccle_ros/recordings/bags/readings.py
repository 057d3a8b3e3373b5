"""What a bag's messages say was heard, by the node's rules."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mccle_ros.measurement import LIMITS
from mccle_ros.messages.clouds import MAX_POINTS, cloud_field, cloud_ids, id_text
from mccle_ros.messages.clues import Clues, is_within, looks_like_an_angle
from mccle_ros.messages.fields import SEQUENCES, follow, is_direction, paths_in
from mccle_ros.messages.further import further_fields
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.text.headers import FIELDS, UNITS, Column, column_flag, parse_renames, parse_units

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
USUAL = {"aoa": "azimuth", "rssi": "snr", "range": "range", "elevation": "elevation", "tx_id": "id"}


class LikeDegrees(ValueError):
    """To skip such messages would keep just the degrees that are small."""


class Readings:
    """As in a table, a bad range beside an angle, or a bad elevation, is left out unless its field was named."""

    def __init__(self, options: LogOptions) -> None:
        self._options, self._units = options, parse_units(options.unit)
        self._named = {name: paths for name, paths in parse_renames(options.column).items() if name in USUAL}
        angle = UNITS["angle"].get(options.angle_unit, 1.0)
        # A bag's poses are metres, so only --unit speaks for a range.
        self._factors = {"aoa": angle, "elevation": angle, "range": 1.0}
        self._factors |= {n: UNITS[FIELDS[n][0]][unit] for n, unit in self._units.items() if n in self._factors}
        self.left_out: Counter[str] = Counter()
        self.columns: dict[str, Column] = {}  # the fields that were found
        self.unread: list[str] = []  # those of the first message that look like an angle

    def of(self, message: Any, kind: str) -> Iterator[tuple[Clues, str]]:
        """Each reading with its transmitter's id."""
        found, options = self._found(message, kind == CLOUD_TYPE), self._options
        optional = Clues._fields if options.optional_angle or found.keys() & {"range", "extra"} else ("elevation",)
        for values in zip(*found.values(), strict=True):
            point = dict(zip(found, values, strict=True))
            tx_id = "/".join(map(id_text, point.pop("tx_id", ())))
            extra = point.pop("extra", None) or None
            point = {name: self._number(name, value) for name, value in point.items()}
            for name, limits in (("range", LIMITS["range_m"]), ("elevation", LIMITS["elevation"])):
                if not is_within(point.get(name), limits) and self._is_spare(name, "aoa" in found):
                    self.left_out[name] += not math.isnan(point.pop(name))
            aoa, level, range_m, elevation = map(point.get, ("aoa", "rssi", "range", "elevation"))
            yield Clues(aoa, level, range_m, elevation, extra).without_nan(optional), tx_id

    def _number(self, name: str, value: Any) -> float | None:
        sense = -1 if name == "aoa" and self._options.clockwise else 1
        if name == "aoa" and is_direction(value):
            return sense * math.atan2(value.y, value.x) if 0 < math.hypot(value.x, value.y) < 1e12 else math.nan
        if value is None:
            return math.nan if name != "rssi" else None
        if not isinstance(value, int | float | np.number):
            raise ValueError(
                f"its field '{self.columns[name].title}' is no number: name one, as in --column {name}=FIELD"
            )
        has_unit = self._options.angle_unit != "auto" or "aoa" in self._units
        if name == "aoa" and not has_unit and math.tau + 0.02 < abs(float(value)) < math.inf:
            raise LikeDegrees(
                f"an angle of {value:g} is more than a turn: if these are degrees, give --angle-unit deg, "
                "and if not, --angle-unit rad"
            )
        return sense * float(value) * self._factors.get(name, 1.0)

    def _found(self, message: Any, is_cloud: bool) -> dict[str, list[Any]]:
        """For each field that the message has, one value a reading."""
        present = [field.name for field in message.fields] if is_cloud else paths_in(message)
        paths = {name: self._named.get(name, [usual]) for name, usual in USUAL.items()}
        # A Float32 or a Vector3Stamped holds one thing, which is the angle unless a flag says otherwise.
        is_bare = not is_cloud and present in (["data"], ["vector"]) and not self._options.keeps_further
        if is_bare and not self._named.keys() & {"aoa", "rssi", "range"}:
            paths["aoa"] = present
        found: dict[str, list[Any]] = {}
        for name, titles in paths.items():
            try:
                parts = [_values(message, title, is_cloud, name == "tx_id") for title in titles]
            except ValueError:
                if not self._is_spare(name, "aoa" in found):
                    raise
                self.left_out[name] += 1
                continue
            if all(part is not None for part in parts):
                found[name] = parts
                unit = self._units.get(name, "m" if name == "range" else "")
                self.columns[name] = Column(0, titles[0], FIELDS[name][0], unit, named=name in self._named)
            elif name in self._named and name not in ("rssi", "tx_id"):
                raise ValueError(
                    f"it has no field '{titles[0]}': name one of {_listed(present)}, as in --column {name}=FIELD"
                )
        like = [path for path in present if looks_like_an_angle(path) and not any(path in t for t in paths.values())]
        options = self._options
        taken = [title for titles in paths.values() for title in titles]
        if options.keeps_further and (extras := further_fields(message, is_cloud, taken)) is not None:
            found["extra"], like = [extras], []
        self.unread = self.unread or like
        if not found.keys() & {"aoa", "extra"} and (
            not found.keys() & {"rssi", "range"} or options.clockwise or (like and not options.optional_angle)
        ):
            flag = column_flag("aoa", like[0] if like else "FIELD")
            raise ValueError(
                f"it has no field 'azimuth': name the angle, as in {flag}; its fields are {_listed(present)}"
            )
        count = next(
            filter(None, (len(found[name][0]) for name in ("aoa", "range", "rssi", "extra") if name in found)), 0
        )
        if count > MAX_POINTS:
            raise ValueError(f"it has more than the limit of {MAX_POINTS:,} readings")
        each = {name: [_one_each(part, count) for part in parts] for name, parts in found.items()}
        return {name: list(zip(*parts, strict=True)) if name == "tx_id" else parts[0] for name, parts in each.items()}

    def _is_spare(self, name: str, has_angle: bool) -> bool:
        return name not in self._named and (name == "elevation" or (name == "range" and has_angle))


def _values(message: Any, path: str, is_cloud: bool, is_id: bool) -> list[Any] | None:
    value = (cloud_ids if is_id else cloud_field)(message, path) if is_cloud else follow(message, path)
    if isinstance(value, np.ndarray):
        if is_id and not is_cloud and value.itemsize == 1:
            return [value.tobytes().hex()]  # bytes are one id, such as a MAC address
        return list(value[: MAX_POINTS + 1].tolist())
    if isinstance(value, SEQUENCES):
        return list(value) if not value or any(item is not None for item in value) else None
    return None if value is None else [value]


def _one_each(values: list[Any], count: int) -> list[Any]:
    if len(values) <= 1:
        return (values or [None]) * count
    if len(values) != count:
        raise ValueError(f"it has {count} readings but {len(values)} levels, ranges or ids")
    return values


def _listed(names: list[str]) -> str:
    return ", ".join(names)[:200]
