"""What a table's columns mean: their names, units and limits."""

import math
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.measurement import MAX_ANGLE_RAD, MAX_LEVEL_DB

_DEGREE = math.pi / 180
_DEGREES = ("deg", "degs", "degree", "degrees", "°", "º")
_COORDINATES = dict.fromkeys((*_DEGREES, "dd", "wgs84", "dms", "ddmm", "dege7"), 1.0)  # the last is MAVLink's
# For each kind of quantity: its units, as factors to SI, and its largest sensible size.
UNITS: dict[str, dict[str, float]] = {
    "angle": {
        **dict.fromkeys(("rad", "rads", "radian", "radians"), 1.0),
        **dict.fromkeys(_DEGREES, _DEGREE),
        "mrad": 1e-3,
    },
    "length": {
        **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
        **dict.fromkeys(("cm", "centimetres", "centimeters"), 0.01),
        **dict.fromkeys(("mm", "millimetres", "millimeters"), 1e-3),
        "km": 1e3,
        **dict.fromkeys(("ft", "feet"), 0.3048),
    },
    "time": {
        **dict.fromkeys(("s", "sec", "seconds"), 1.0),
        **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
        **dict.fromkeys(("us", "usec", "microseconds"), 1e-6),
        "μs": 1e-6,
        "ns": 1e-9,
        "min": 60.0,
        "h": 3600.0,
        **dict.fromkeys(("d", "days"), 86_400.0),
        **dict.fromkeys(("hhmm", "hhmmss"), 1.0),  # a clock without its colons
    },
    "level": {"db": 1.0, "dbm": 1.0},
    "latitude": _COORDINATES,
    "longitude": _COORDINATES,
    "date": {},
    "id": {},
}
LARGEST = {
    "angle": MAX_ANGLE_RAD,
    "length": MAX_COORDINATE_M,
    "time": 1e20,
    "level": MAX_LEVEL_DB,
    "latitude": 90,
    "longitude": 360,
}

# Each field's kind, and the other names that it goes by.
FIELDS: dict[str, tuple[str, ...]] = {
    "time": ("time", "timestamp", "stamp", "datetime", "t"),
    "date": ("date",),
    "rx_id": ("id", "receiver", "anchor", "anchor_id", "station"),
    "tx_id": ("id", "transmitter", "tag", "tag_id"),
    "id": ("id",),  # too vague to use, and worth a warning
    "rx_x": ("length", "x", "anchor_x"),
    "rx_y": ("length", "y", "anchor_y"),
    "rx_z": ("length",),
    "z": ("length", "anchor_z"),  # stands for rx_z in a log without angles
    "easting": ("length", "utm_e", "utm_x"),
    "northing": ("length", "utm_n", "utm_y"),
    "lat": ("latitude", "latitude", "rx_lat"),
    "lon": ("longitude", "longitude", "long", "lng", "rx_lon"),
    "rx_yaw": ("angle", "yaw"),
    "rx_pitch": ("angle",),
    "rx_roll": ("angle",),
    "pitch": ("angle",),  # not used either: aviation's has the opposite sign
    "roll": ("angle",),
    "heading": ("angle",),
    "aoa": ("angle", "angle_of_arrival"),
    "bearing": ("angle", "compass_bearing"),
    "azimuth": ("angle",),  # stands for bearing on a map, where there is no heading
    "rssi": ("level", "snr", "level"),
    "range": ("length",),
    "distance": ("length", "dist"),  # as often an odometer's, or the true one: worth a warning
    "elevation": ("angle", "elevation_angle"),
    "tx_x": ("length",),
    "tx_y": ("length",),
    "tx_z": ("length",),
    "tx_lat": ("latitude",),
    "tx_lon": ("longitude",),
    "position_std": ("length",),
    "yaw_std": ("angle",),
}
VAGUE = frozenset({"id", "z", "pitch", "roll", "azimuth", "distance"})  # titles to notice, and no names to offer
_CELL = "cellid|cid|eci|nci"
_OWN = "(rx|receiver|current|gps|gnss|buoy|location|avg|mean)"
_DAY = "(survey|obs|observation|fix|sample|tracking|event|gps|local|utc)"  # not that of a capture or a download
_PLACE = "(pose)*(pos|position|robot|odom|drone|stateestimate)"
# Patterns of titles, without case or punctuation, that count only if no column has a name above. The best come first.
LAST_RESORTS = {
    "time": ("logtime|timeutc|utctime|utc", "(measured|received)at|firstseen|tstamp|ts|epoch|(unix|gps|rx)time"),
    "date": (f"{_DAY}date|date(of)?{_DAY}",),
    "rx_id": ("stationid|receiverid|tower", "(gatewayids)?(gateway|gtw|buoy|sonobuoy)(id)?"),
    "tx_id": (
        "(source|src|tx)?mac(addr|address)?|bssid",
        "enddeviceidsdeviceid|(deviceinfo)?deveui",
        _CELL,
        "from|sender(id)?|beaconid|indiv|listslot|(responder|peer|remote|dest|destination)(id|addr|address)?",
        "pci",
    ),
    "rx_x": (f"{_PLACE}x|xpos|tx",),
    "rx_y": (f"{_PLACE}y|ypos|ty",),
    "z": (f"{_PLACE}z|zpos|tz",),
    "range": ("(raw|measured|uwb|ftm|slant)(range|distance|dist)",),
    "lat": (f"{_OWN}(lat|latitude)",),
    "lon": (f"{_OWN}(lon|long|lng|longitude)",),
    "bearing": ("truebearing|lob|difarbearing",),
    "rssi": (
        r"(tag|rx|wifi|ble|lora|packet|avg|mean)?rssi?",
        "dbm|(rx)?signal(strength|level)?|rxlev(el)?",
        "rxsnr",
        "(rx|received)power|powerdbm",
    ),
}
TWO_PART_IDS = (("node|enb|enodeb|gnb", _CELL), ("indiv", "obsid"))
CELL_LEVEL = "(lte|ss|nr)?rsrp|rscp"  # of one cell, whereas the RSSI beside it sums all cells
OPTIONAL = frozenset({"time", "rx_id", "tx_id", "rssi", "tx_x", "tx_y", "tx_lat", "tx_lon", "position_std", "yaw_std"})
OPTIONAL |= {"range", "distance", "elevation", "tx_z"}
_CAMEL_UNIT = re.compile(r"(?<=[a-z])(?=(Mm|Cm|Ms|Dbm|Deg|Rad)$)")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?(.*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?:[ _/,-]+(?:in )?|(?=°))([^ _/,-]+)")


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    kind: str
    unit: str = ""  # as the header gives it
    optional: bool = False  # a cell may be empty, though the field is not among OPTIONAL
    spare: bool = False  # the log can do without it, so a fault in it is a warning
    named: bool = False  # by --column
    guessed: bool = False  # by a last resort
    joined: tuple[int, ...] = ()  # further columns of an id
    is_clock: bool = False  # it has turned out to hold times of day
    is_local: bool = False  # or those or dates, with no zone

    @property
    def indices(self) -> tuple[int, ...]:
        return self.index, *self.joined

    @property
    def factor(self) -> float | None:
        """To SI, or None if the header gives no unit."""
        return UNITS[self.kind].get(self.unit)


Renames = Mapping[str, Sequence[str]]


def parse_renames(renames: Sequence[str], usage: str = "--column must be FIELD=TITLE") -> dict[str, list[str]]:
    """From flags such as `--column FIELD=TITLE`. Only an id may have several titles; otherwise the last one counts."""
    found: dict[str, list[str]] = {}
    for rename in renames:
        name, _, title = rename.partition("=")
        if name not in FIELDS or not title:
            raise ValueError(f"{usage}, with FIELD one of {', '.join(FIELDS)}; not {rename!r}")
        found[name] = list(dict.fromkeys([*found.get(name, ()), title])) if FIELDS[name][0] == "id" else [title]
    return found


def parse_units(units: Sequence[str]) -> dict[str, str]:
    found = {name: given[-1].casefold() for name, given in parse_renames(units, "--unit must be FIELD=UNIT").items()}
    for name, unit in found.items():
        if (known := UNITS[FIELDS[name][0]]) and unit not in known:
            raise ValueError(f"--unit {name}={unit}: the known units are {', '.join(known)}")
    return found


def column_flag(name: str, title: str) -> str:
    """As it must be typed."""
    return f"--column {name}={shlex.quote(title.strip()[:80])}"


def number_of(title: str) -> int | None:
    """The index that a column's number stands for."""
    return int(title) - 1 if title.isascii() and title.isdecimal() and len(title) < 7 and int(title) else None


def titled(titles: Sequence[str], wanted: str, kind: str) -> list[Column]:
    """The columns with this title or, if there is none, this number."""
    if columns := _with_names(titles, _key(wanted).__eq__, kind):
        return [column for column in columns if column.title == wanted.strip()] or columns
    index = number_of(wanted)
    if index is None or index >= len(titles):
        return []
    return [Column(index, titles[index].strip() or f"column {wanted}", kind, _unit_of(titles[index], kind))]


def match_header(titles: Sequence[str], renames: Renames) -> dict[str, list[Column]]:
    """The columns that fit each field best: a renamed one, else its own name, else another that it goes by."""
    found = {}
    taken: set[int] = set()
    in_ids: set[int] = set()
    for field, wanted in renames.items():
        kind = FIELDS[field][0]
        parts = [titled(titles, title, kind) for title in wanted]
        if all(parts):
            joined = tuple(part[0].index for part in parts[1:])
            found[field] = [replace(column, named=True, joined=joined) for column in parts[0]]
            (in_ids if kind == "id" else taken).update(column.index for part in parts for column in part)
    for field in (field for field in FIELDS if field not in renames):
        # A date may be part of an id, and is still the date.
        busy = taken if FIELDS[field][0] in ("date", "time") else taken | in_ids
        if columns := _best_fit(titles, field, busy):
            found[field] = columns
    # A guess gives way to other coordinates. Alone, `tx` is no position.
    if {"lat", "easting"} & found.keys() or not {"rx_x", "rx_y"} <= found.keys():
        return {name: own for name, own in found.items() if name not in ("rx_x", "rx_y", "z") or not own[0].guessed}
    return found


def _best_fit(titles: Sequence[str], field: str, busy: set[int]) -> list[Column]:
    kind, *aliases = FIELDS[field]

    def fitting(pattern: str) -> list[Column]:
        return [c for c in _with_names(titles, re.compile(pattern).fullmatch, kind) if c.index not in busy]

    if field == "rssi" and (of_cell := fitting(CELL_LEVEL)):
        return fitting("dbm") or of_cell[:1]  # phones fill `dbm` in every kind of network
    if columns := fitting(_key(field)) or (aliases and fitting("|".join(map(_key, aliases)))):
        return columns
    for first, second in TWO_PART_IDS if field == "tx_id" else ():
        if fitting(first) and fitting(second):
            return [replace(fitting(first)[0], joined=(fitting(second)[0].index,), guessed=True)]
    resorts = next(filter(None, map(fitting, LAST_RESORTS.get(field, ()))), [])
    return [replace(column, guessed=True) for column in resorts]


def _with_names(titles: Sequence[str], fits: Callable[[str], object], kind: str) -> list[Column]:
    columns = {
        index: Column(index, title.strip(), kind, unit or _unit_of(title, kind))
        for index, title, name, unit in _all_readings(tuple(titles))
        if fits(name) and (not unit or unit in UNITS[kind] or _BRACKETED.fullmatch(title.strip()))
    }
    return list(columns.values())


@lru_cache(maxsize=1)
def _all_readings(titles: tuple[str, ...]) -> list[tuple[int, str, str, str]]:
    return [(index, title, name, unit) for index, title in enumerate(titles) for name, unit in _readings(title)]


def _readings(title: str) -> list[tuple[str, str]]:
    """The ways to read a title as a name and a unit."""
    title = _CAMEL_UNIT.sub(" ", title.strip().removeprefix("field."))  # as `rostopic echo -p` starts each
    title = title.casefold().replace("\uff08", "(").replace("\uff09", ")")  # as East Asian keyboards type them
    is_short = len(title) < 200  # the patterns take quadratic time
    split = is_short and (_BRACKETED.fullmatch(title) or _SUFFIXED.fullmatch(title))
    return [(_key(title), ""), *([(_key(split[1]), split[2])] if split else [])]


def _unit_of(title: str, kind: str) -> str:
    return next((unit for _, unit in _readings(title) if unit in UNITS[kind]), "")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
