"""What a bag's messages say was heard, by the node's rules."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from mccle_ros.measurement import LIMITS
from mccle_ros.messages.clouds import MAX_POINTS, cloud_field, cloud_ids, id_text
from mccle_ros.messages.extra_fields import further_fields
from mccle_ros.messages.fields import SEQUENCES, azimuth_of, field_names, follow, is_direction, one_each, paths_in
from mccle_ros.messages.measured import Detection, Measured, is_within, looks_like_an_angle
from mccle_ros.messages.receiver_positions import PLACE_FIELDS, place_of
from mccle_ros.recordings.bags.storage.base import Topic
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.pose_lookup import anchor_key
from mccle_ros.recordings.text.headers import FIELDS, UNITS, Column, column_flag, parse_renames, parse_units
from mccle_ros.recordings.vocabulary import id_beside, length_unit_of, quantity_of, quantity_on

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
USUAL = {"aoa": "azimuth", "rssi": "snr", "range": "range", "elevation": "elevation", "tx_id": "id"}
IDS = ("tx_id", "rx_id")
BARE = ("data", "vector")  # the one field of a Float32, a Float32MultiArray or a Vector3Stamped
SATURATED = (2**16 - 1, 2**31 - 1, 2**32 - 1, math.inf)  # the largest of their types, which stand for no range


class LikeDegrees(ValueError):
    """To skip such messages would keep just the degrees that are small."""


class Readings:
    """As in a table, a bad range beside an angle, or a bad elevation, is left out unless its field was named."""

    def __init__(self, options: LogOptions, anchor_keys: Collection[str]) -> None:
        self._options, self._units = options, parse_units(options.unit)
        self._anchor_keys = anchor_keys
        self._usual = USUAL | ({} if anchor_keys else {name: name for name in PLACE_FIELDS})
        renames = parse_renames(options.column)
        self._named = {name: paths for name, paths in renames.items() if name in (*self._usual, "rx_id")}
        self.left_out: Counter[str] = Counter()
        self.columns: dict[str, Column] = {}  # the fields that were found
        self.unread: list[str] = []  # those of the first message that look like an angle

    def of(self, message: Any, topic: Topic, receiver: str) -> Iterator[Detection]:
        # The other end of a link is a transmitter, unless its position is known.
        to_anchors = "rx_x" in self._named or bool(self._anchor_keys and anchor_key(receiver) not in self._anchor_keys)
        found, options = self._found(message, topic, "rx_id" if to_anchors else "tx_id"), self._options
        optional = Measured._fields if options.optional_angle or found.keys() & {"range", "extra"} else ("elevation",)
        is_list = topic.type != CLOUD_TYPE and "aoa" not in found and len(found.get("range", ())) > 1
        for values in zip(*found.values(), strict=True):
            point = dict(zip(found, values, strict=True))
            tx_id, rx_id = ("/".join(map(id_text, point.pop(name, ()))) for name in IDS)
            extra = point.pop("extra", None) or None
            is_saturated = isinstance(raw := point.get("range"), int | float) and raw in SATURATED
            point = {name: self._number(name, value) for name, value in point.items()}
            if is_saturated and found.keys().isdisjoint({"aoa", "extra"}):
                self.left_out["range"] += 1
                continue
            if is_list and not 0 < point["range"] < math.inf:
                continue  # a slot without an anchor, or without its answer
            place = place_of(*(point.get(name, math.nan) for name in PLACE_FIELDS))
            for name, limits in (("range", LIMITS["range_m"]), ("elevation", LIMITS["elevation"])):
                if not is_within(point.get(name), limits) and self._is_spare(name, "aoa" in found):
                    self.left_out[name] += not math.isnan(point.pop(name))
            aoa, level, range_m, elevation = map(point.get, ("aoa", "rssi", "range", "elevation"))
            yield Detection(Measured(aoa, level, range_m, elevation, extra).without_nan(optional), tx_id, place, rx_id)

    def _number(self, name: str, value: Any) -> float | None:
        sense = -1 if name == "aoa" and self._options.clockwise else 1
        if name == "aoa" and is_direction(value):
            return sense * azimuth_of(value)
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
        usual = UNITS["angle"].get(self._options.angle_unit, 1.0) if name in ("aoa", "elevation") else 1.0
        return sense * float(value) * (self.columns[name].factor or usual)

    def _paths(self, message: Any, present: list[str], topic: Topic, far_id: str) -> dict[str, list[str]]:
        """The fields to read. A message without an angle or the usual names is understood by its own."""
        paths, options = {name: [usual] for name, usual in self._usual.items()} | self._named, self._options
        if topic.type == CLOUD_TYPE or options.keeps_further or "aoa" in self._named or "azimuth" in present:
            return paths
        own = [path for path in present if not path.startswith("layout.")]
        quantity = next((name for name in ("range", "rssi") if name in self._named or USUAL[name] in present), "")
        if not quantity and len(own) == 1 and own[0] in BARE:
            is_angle = own[0] == "vector" or options.angle_unit != "auto" or "aoa" in self._units or options.clockwise
            quantity = "aoa" if is_angle else quantity_on(topic.name) or "aoa"
            return paths | {quantity: own}
        for name in () if quantity else ("range", "rssi"):
            if len(like := [path for path in present if quantity_of(path) == name]) == 1:
                quantity, paths[name] = name, like
                break
        if quantity and far_id not in self._named:
            ids = id_beside(
                paths[quantity][0], [path for path in present if _may_be_id(follow(message, path))], far_id == "rx_id"
            )
            paths |= {far_id: ids} if ids and ids not in self._named.values() else {}
        return paths

    def _found(self, message: Any, topic: Topic, far_id: str) -> dict[str, list[Any]]:
        """For each field that the message has, one value a reading."""
        is_cloud = topic.type == CLOUD_TYPE
        present = [field.name for field in message.fields] if is_cloud else _fields_of(message)
        paths = self._paths(message, present, topic, far_id)
        found: dict[str, list[Any]] = {}
        for name, titles in paths.items():
            try:
                parts = [_values(message, title, is_cloud, name in IDS) for title in titles]
            except ValueError:
                if not self._is_spare(name, "aoa" in found):
                    raise
                self.left_out[name] += 1
                continue
            if all(part is not None for part in parts):
                found[name] = parts
                source = topic.name if titles[0] in BARE else titles[0]
                unit = self._units.get(name, length_unit_of(source) if FIELDS[name][0] == "length" else "")
                self.columns[name] = Column(0, titles[0], FIELDS[name][0], unit, named=name in self._named)
            elif name in self._named and name not in ("rssi", *IDS):
                raise ValueError(
                    f"it has no field '{titles[0]}': name one of {_listed(present)}, as in --column {name}=FIELD"
                )
        like = [path for path in present if looks_like_an_angle(path) and not any(path in t for t in paths.values())]
        options = self._options
        taken = [title for titles in paths.values() for title in titles]
        if options.keeps_further and (extras := further_fields(message, is_cloud, taken)) is not None:
            found["extra"], like = [extras], []
        self.unread = self.unread or like
        if not found.keys() & {"aoa", "extra", "rssi", "range"} and not is_cloud and _has_empty_list(message):
            return {}  # nothing was heard, and the list does not show its fields
        if not found.keys() & {"aoa", "extra"} and (
            not found.keys() & {"rssi", "range"} or options.clockwise or (like and not options.optional_angle)
        ):
            flag = column_flag("aoa", like[0] if like else "FIELD")
            raise ValueError(
                f"it has no field 'azimuth': name the angle, as in {flag}, or else give --column range=FIELD or "
                f"--column rssi=FIELD; its fields are {_listed(present)}"
            )
        count = next(
            filter(None, (len(found[name][0]) for name in ("aoa", "range", "rssi", "extra") if name in found)), 0
        )
        if count > MAX_POINTS:
            raise ValueError(f"it has more than the limit of {MAX_POINTS:,} readings")
        # Without an id for each, a slot is one anchor. Several levels beside one id are those of its antennas.
        ids = found.get(far_id, [])
        has_slots = count > 1 and not is_cloud and "aoa" not in found and ("range" in found or not ids)
        if has_slots and all(len(part) < 2 for part in ids):
            found[far_id] = [*(ids if far_id in self._named else ()), list(range(count))]
        each = {name: [one_each(part, count) for part in parts] for name, parts in found.items()}
        return {name: list(zip(*parts, strict=True)) if name in IDS else parts[0] for name, parts in each.items()}

    def _is_spare(self, name: str, has_angle: bool) -> bool:
        return name not in self._named and (name == "elevation" or (name == "range" and has_angle))


def _fields_of(message: Any) -> list[str]:
    """A list's entry with x and y passes for a direction, but may be an anchor with its id and range."""
    paths = paths_in(message)
    for name in field_names(message):
        if isinstance(value := getattr(message, name), list) and value and is_direction(value[0]):
            paths += [f"{name}.{own}" for own in field_names(value[0]) if own not in ("x", "y", "z")]
    return paths


def _values(message: Any, path: str, is_cloud: bool, is_id: bool) -> list[Any] | None:
    value = (cloud_ids if is_id else cloud_field)(message, path) if is_cloud else follow(message, path)
    if isinstance(value, np.ndarray):
        if is_id and not is_cloud and value.itemsize == 1 and not path.casefold().endswith(("ids", "anchors")):
            return [value.tobytes().hex()]  # bytes are one id, such as a MAC address
        return list(value[: MAX_POINTS + 1].tolist())
    if isinstance(value, SEQUENCES):
        return list(value) if not value or any(item is not None for item in value) else None
    return None if value is None else [value]


def _may_be_id(value: Any) -> bool:
    return all(
        isinstance(each, str | int | np.integer) for each in (value[:1] if isinstance(value, SEQUENCES) else [value])
    )


def _has_empty_list(message: Any) -> bool:
    return any(isinstance(value := getattr(message, name), list) and not value for name in field_names(message))


def _listed(names: list[str]) -> str:
    return ", ".join(names)[:200]
