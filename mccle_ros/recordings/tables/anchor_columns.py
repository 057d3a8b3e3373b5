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
# Without a table of anchors to go by, a title must have the quantity and a number or a letter.
_NUMBERED = re.compile(
    r"(?:.*\.)?(?:(?:rssi|ranges?|distances?|dist)[ _.\[]*([a-z]{0,6}\d+|(?<=[ _.])[a-h])\]?"
    r"|((?:anchor|an|ap|a|beacon)[ _]?\d+)[ _.]*(?:rssi?|range|distance|dist|rtt))"
    r"(?:[ _(\[]+(?:[mck]?m|dbm?)[)\]]?)?"
)
_ID_SLOT = re.compile(r"(?:id|anchor|anchor_id|addr|mac)[ _]?(\d+)")
_UNIT = re.compile(r"(.*?)[ _(\[]+(mm|cm|m|km|ft|dbm?)[)\]]?")


def stack_anchors(shape: Shape, names: dict[str, str]) -> None:
    """A column for each anchor, titled as in `A1`, `range_A1` or `A1 RSSI (dBm)`, becomes a row for each.

    Without `names` the anchors are transmitters. A column such as `id1` beside `range1` names its anchor row by row.
    """
    path, titles = shape.table.source.path, list(map(_tidy, shape.titles))
    ends, id_at = (
        {found[found.lastindex or 1]: index for index, found in enumerate(map(form.fullmatch, titles)) if found}
        for form in (_NUMBERED, _ID_SLOT)
    )
    id_at = id_at if ends and id_at.keys() >= ends.keys() else {}
    known = names if names and not id_at else {anchor_key(end): end.upper() for end in ends if len(ends) > 1}
    found: dict[str, dict[str, int]] = {}
    units: dict[str, set[str]] = {}
    for index, title in enumerate(shape.titles):
        if (known is names or _NUMBERED.fullmatch(titles[index])) and (parts := anchor_title(title, known)):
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
        raise ValueError(f"{path}: the anchors' columns differ in their units: give all the same")
    strays = [shape.titles[i] for i in ends.values() if shape.titles[i] and not anchor_title(shape.titles[i], known)]
    if strays and (unheard := [name for name in known.values() if name not in found]):
        raise ValueError(
            f"{path}: the column {strays[0][:80]!r} is of none of --anchors, and the anchor {unheard[0]!r} has no "
            "column: number them alike"
        )

    def stacked(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            for name, own in found.items():
                values = [cells[own[quantity]] if quantity in own else "" for quantity in units]
                if any(value.strip().casefold() not in ABSENT for value in values):
                    yield line, [*cells, cells[id_at[name]] if id_at else name, *values]

    added = [f"{quantity} ({unit})" if unit else quantity for quantity, (unit,) in units.items()]
    notify(f"{path}: the columns of {len(found)} anchors are read as their {' and '.join(added)}")
    shape.titles = ["" if index in id_at.values() else title for index, title in enumerate(shape.titles)]
    shape.titles += ["rx_id" if names else "tx_id", *added]
    shape.steps.append(stacked)


def anchor_title(title: str, names: dict[str, str]) -> tuple[str, str, str] | None:
    """The anchor, the field if the title tells it, and the unit."""
    split = _UNIT.fullmatch(title := _tidy(title))
    for pattern in _ANCHOR_TITLES:
        for text, unit in [(title, ""), *([split.groups()] if split else [])]:
            if (parts := re.fullmatch(pattern, text)) and (name := _name_of(anchor_key(parts["id"]), names)):
                return name, next((own for own in ("rssi", "range") if parts.groupdict().get(own)), ""), unit
    return None


def _name_of(key: str, names: dict[str, str]) -> str | None:
    """The column `range0` is also that of the anchor A0."""
    return names.get(key) or (names.get(f"a{key}") or names.get(f"anchor{key}") if key.isdecimal() else None)


def _tidy(title: str) -> str:
    return " ".join(title[:MAX_TITLE].casefold().split())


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
