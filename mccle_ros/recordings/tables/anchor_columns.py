"""Where a table has its anchors: in a column for each, or in one column of their names."""

import re
from collections.abc import Iterator

from mccle_ros.notices import notify
from mccle_ros.recordings.pose_lookup import anchor_key
from mccle_ros.recordings.tables.reshaping import MAX_TITLE, Shape
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import match_header
from mccle_ros.recordings.text.numbers import ABSENT, is_number

_QUANTITY = r"(?:(?P<rssi>rssi?s?|levels?|snr)|(?P<range>ranges?|dist(?:ances?)?|rtt|[dr]))"
_ANCHOR_TITLES = [
    form.format(id=f"{prefix}(?P<id>.+?)", quantity=_QUANTITY)
    for prefix in ("", "(?:anchor|an|ap|a)[ _]?")
    for form in ("{id}", r"(?:.*\.)?{quantity}[ _.\[]*(?:to[ _])?{id}\]?", "{id}[ _.]*{quantity}")
]
_UNIT = re.compile(r"(.*?)[ _(\[]+(mm|cm|m|km|ft|dbm?)[)\]]?")


def stack_anchors(shape: Shape, names: dict[str, str]) -> None:
    """A column for each anchor, titled as in `A1`, `range_A1` or `A1 RSSI (dBm)`, becomes a row for each."""
    found: dict[str, dict[str, int]] = {}
    units: dict[str, set[str]] = {}
    for index, title in enumerate(shape.titles):
        if parts := anchor_title(title, names):
            name, quantity, unit = parts
            if not quantity:
                cells = shape.table.sample(index)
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


def find_receivers(shape: Shape, names: dict[str, str]) -> None:
    """Whatever its title, the one column whose cells are mostly the anchors' names."""
    matches = match_header(shape.table.titles, shape.renames)
    busy = {c.index for name, own in matches.items() for c in own if name != "id" and (c.kind != "id" or not c.guessed)}
    rows, fitting = shape.table.first_rows, []
    for index in sorted(set(range(len(shape.table.titles))) - busy):
        known = [key for cells in rows if cells[index:] and (key := anchor_key(cells[index].strip())) in names]
        if 2 * len(known) > len(rows) and len(set(known)) >= min(len(names), 2):
            fitting.append(index)
    if len(fitting) == 1:
        title = shape.titles[fitting[0]].strip()
        shape.renames["rx_id"] = [title or str(fitting[0] + 1)]
        if all(is_number(name, ".") for name in names):  # any count may look like those
            notify(f"{shape.table.source.path}: the column {title[:80]!r} is read as rx_id, as it names the anchors")
