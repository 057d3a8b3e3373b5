"""Tables whose rows are not one reading each, with one value in each cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from mccle_ros.notices import notify
from mccle_ros.recordings.columns import POSITIONS
from mccle_ros.recordings.conventions import anchor_key
from mccle_ros.recordings.text.cells import CLUES, Row
from mccle_ros.recordings.text.headers import Renames, match_header, titled
from mccle_ros.recordings.text.layouts import Table
from mccle_ros.recordings.text.numbers import ABSENT, Number, is_number
from mccle_ros.recordings.text.rows import Step

SAMPLE_ROWS, MAX_TITLE = 200, 100
_DEGREES = r"([+-]?\d{1,3}[.,]\d{3,})"
_PAIR = re.compile(rf"(point ?)?\(?{_DEGREES}[,; ] *{_DEGREES}(?:[,; ] *[-\d.]+)?\)?", re.I)
_PAIR_TITLE = re.compile(r"gps|gnss|coord|location|geom|wkt|lat.*(lon|lng)|(lon|lng).*lat", re.I)
_QUANTITY = r"(?:(?P<rssi>rssi?s?|levels?|snr)|(?P<range>ranges?|dist(?:ances?)?|rtt|[dr]))"
_ANCHOR_TITLES = [
    form.format(id=f"{prefix}(?P<id>.+?)", quantity=_QUANTITY)
    for prefix in ("", "(?:anchor|an|ap|a)[ _]?")
    for form in ("{id}", r"(?:.*\.)?{quantity}[ _.\[]*(?:to[ _])?{id}\]?", "{id}[ _.]*{quantity}")
]
_UNIT = re.compile(r"(.*?)[ _(\[]+(mm|cm|m|km|ft|dbm?)[)\]]?")


@dataclass
class Shape:
    """The titles and renames that hold for a table's rows once they have passed the steps, which append cells."""

    table: Table
    titles: list[str]
    renames: dict[str, Sequence[str]]
    steps: list[Step] = field(default_factory=list)

    def sample(self, index: int) -> list[str]:
        """A column's first cells that hold a value."""
        rows = (cells for line, cells in self.table.rows() if line > self.table.header_line)
        cells = (own[index].strip() for own in islice(rows, SAMPLE_ROWS) if own[index:])
        return [cell for cell in cells if cell.casefold() not in ABSENT]


def shape_of(table: Table, renames: Renames, names: dict[str, str]) -> Shape:
    """`names` are the anchors', by their keys."""
    shape = Shape(table, list(table.titles), dict(renames))
    _split_position(shape)
    _leave_out_relayed(shape)
    matches = match_header(shape.titles, shape.renames)
    if names and not {*CLUES, "azimuth"} & matches.keys():
        _stack_anchors(shape, names)
    if names and all(column.guessed for column in match_header(shape.titles, shape.renames).get("rx_id", ())):
        _find_receivers(shape, names)
    return shape


def _split_position(shape: Shape) -> None:
    """Latitude and longitude in one cell."""
    matches = match_header(shape.titles, shape.renames)
    if "lat" in shape.renames and shape.renames["lat"] == shape.renames.get("lon"):
        indices = [column.index for column in matches.get("lat", ())]
    elif any(set(pair) <= matches.keys() for pair in POSITIONS):
        return
    else:
        indices = [i for i, title in enumerate(shape.titles) if _PAIR_TITLE.search(title[:MAX_TITLE])][:SAMPLE_ROWS]
    indices = [index for index in indices if any(map(_PAIR.fullmatch, shape.sample(index)))]
    if len(indices) != 1:
        return
    index, title = indices[0], shape.titles[indices[0]].strip()
    is_lon_first = bool(re.search("(lon|lng).*lat", title, re.I))

    def split(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            pair = _PAIR.fullmatch(cells[index].strip())
            parts: list[str] = [Number(pair[i].replace(",", ".")) for i in (2, 3)] if pair else [cells[index]] * 2
            yield line, cells + (parts[::-1] if pair and (pair[1] or is_lon_first) else parts)

    notify(f"{shape.table.source.path}: {title[:80]!r} is read as a latitude and a longitude")
    shape.titles[index] = ""
    shape.titles += ["lat", "lon"]
    shape.renames |= {"lat": ["lat"], "lon": ["lon"]}
    shape.steps.append(split)


def _leave_out_relayed(shape: Shape) -> None:
    """In a mesh, the level of a packet that has made a hop is the relay's."""
    limit, start, hops = (
        [column.index for title in titles for column in titled(shape.titles, title, "id")][:1]
        for titles in (["hop limit"], ["hop start"], ["hops away", "hops", "hop count"])
    )
    if not limit and not hops:
        return
    # Without the limit that a packet started with, the highest one is taken for that.
    highest = max((cell for index in limit for cell in shape.sample(index) if cell.isdecimal()), key=_count, default="")

    def is_relayed(cells: list[str]) -> bool:
        if hops:
            return _count(cells[hops[0]]) > 0
        return 0 <= _count(cells[limit[0]]) < _count(cells[start[0]] if start else highest)

    def direct(rows: Iterator[Row]) -> Iterator[Row]:
        count = 0
        for row in rows:
            if is_relayed(row[1]):
                count += 1
            else:
                yield row
        if count:
            notify(f"{shape.table.source.path}: {count:,} packets are left out, as their hops show a relay's level")

    shape.steps.append(direct)


def _count(cell: str) -> int:
    found = re.fullmatch(r"\s*([0-9]{1,9})(?:[.,]0*)?\s*", cell)
    return int(found[1]) if found else -1


def _stack_anchors(shape: Shape, names: dict[str, str]) -> None:
    """A column for each anchor, titled as in `A1`, `range_A1` or `A1 RSSI (dBm)`, becomes a row for each."""
    found: dict[str, dict[str, int]] = {}
    units: dict[str, set[str]] = {}
    for index, title in enumerate(shape.titles):
        if parts := anchor_title(title, names):
            name, quantity, unit = parts
            if not quantity:
                cells = shape.sample(index)
                is_level = unit.startswith("db") or any(re.match(r"[-\u2212][1-9]\d", cell) for cell in cells)
                quantity = "rssi" if is_level else "range" if cells else ""
            if quantity and found.setdefault(name, {}).setdefault(quantity, index) == index:
                units.setdefault(quantity, set()).add(unit)
                shape.titles[index] = ""
    if not found:
        return
    if any(len(own) > 1 for own in units.values()):
        raise ValueError(f"{shape.table.source.path}: the anchors' columns differ in their units: give all the same")

    def stacked(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            for name, own in found.items():
                values = [cells[own[quantity]] if quantity in own else "" for quantity in units]
                if any(value.strip().casefold() not in ABSENT for value in values):
                    yield line, [*cells, name, *values]

    added = [f"{quantity} ({unit})" if unit else quantity for quantity, (unit,) in units.items()]
    notify(f"{shape.table.source.path}: the columns of {len(found)} anchors are read as their {' and '.join(added)}")
    shape.titles += ["rx_id", *added]
    shape.steps.append(stacked)


def anchor_title(title: str, names: dict[str, str]) -> tuple[str, str, str] | None:
    """The anchor, the field if the title tells it, and the unit."""
    title = " ".join(title[:MAX_TITLE].casefold().split())
    split = _UNIT.fullmatch(title)
    for pattern in _ANCHOR_TITLES:
        for text, unit in [(title, ""), *([split.groups()] if split else [])]:
            if (parts := re.fullmatch(pattern, text)) and (name := names.get(anchor_key(parts["id"]))):
                return name, next((own for own in ("rssi", "range") if parts.groupdict().get(own)), ""), unit
    return None


def _find_receivers(shape: Shape, names: dict[str, str]) -> None:
    """Whatever its title, the one column whose cells are mostly the anchors' names."""
    matches = match_header(shape.table.titles, shape.renames)
    busy = {c.index for name, own in matches.items() for c in own if name != "id" and (c.kind != "id" or not c.guessed)}
    rows = list(islice((cells for line, cells in shape.table.rows() if line > shape.table.header_line), SAMPLE_ROWS))
    fitting = []
    for index in sorted(set(range(len(shape.table.titles))) - busy):
        known = [key for cells in rows if cells[index:] and (key := anchor_key(cells[index].strip())) in names]
        if 2 * len(known) > len(rows) and len(set(known)) >= min(len(names), 2):
            fitting.append(index)
    if len(fitting) == 1:
        title = shape.titles[fitting[0]].strip()
        shape.renames["rx_id"] = [title or str(fitting[0] + 1)]
        if all(is_number(name, ".") for name in names):  # any count may look like those
            notify(f"{shape.table.source.path}: the column {title[:80]!r} is read as rx_id, as it names the anchors")
