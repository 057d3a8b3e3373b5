"""The rows under a table's header. The table may be text, a sheet or JSON lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import median_high

from mccle_ros.notices import notify
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.tables.columns import with_known_units
from mccle_ros.recordings.tables.table import Table
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import UNITS, Column, parse_units

SPREADSHEET_ERROR = re.compile(r"#+|#N/?[AV]|#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Body:
    columns: dict[str, Column]
    rows: Iterator[Row]
    width: int


def body_of(table: Table, columns: dict[str, Column], options: LogOptions) -> Body:
    """Without comments, repeats of the header and a row of units, which the columns take theirs from."""
    path, titles = table.source.path, table.titles
    last_of_header, first_rows = 0, list(islice(table.below(), 20))
    if first_rows and _is_units(first_rows[0][1], columns):
        (last_of_header, units), given = first_rows.pop(0), parse_units(options.unit)
        columns = {
            name: c if name in given or not UNITS[c.kind] else replace(c, unit=_unit(units[c.index]) or c.unit)
            for name, c in columns.items()
        }
    # R writes a number before each row, and no title for it.
    is_wider = any(cells[-1].strip() for _, cells in first_rows)  # by more than a delimiter at the end
    offset = (
        is_wider
        and len(first_rows) > 1
        and all(len(cells) == len(titles) + 1 and cells[0] == str(i) for i, (_, cells) in enumerate(first_rows, 1))
    )
    columns = with_known_units(path, columns)
    if {"rx_pitch", "rx_roll"} & columns.keys() and "rx_z" not in columns:
        notify(f"{path} has a tilt and no column rx_z, so the receiver is taken to be at height 0")
    used = {index: column.kind for column in columns.values() for index in column.indices}
    rows, width = table.below(last_of_header), len(titles)
    if table.has_comments:
        rows = _without_comments(path, rows, width + offset, used.get(0) == "id" and not offset)
    if offset:
        return Body(columns, ((line, cells[1:] or cells) for line, cells in rows), width)
    lengths = [len(cells) for _, cells in first_rows if not cells[0].startswith("#")]
    if lengths[2:] and max(used) < (usual := median_high(lengths)) < width:
        notify(f"{path}: its rows have {usual} cells under {width} titles, and are read as lacking the last ones")
        return Body(columns, ((line, cells if cells[width:] else cells[:usual]) for line, cells in rows), usual)
    return Body(columns, rows, width)


def _without_comments(path: Path, rows: Iterable[Row], width: int, starts_with_id: bool) -> Iterator[Row]:
    """A spreadsheet's error, such as #N/A, looks like a comment where it starts a row, and is worth a warning."""
    lost = []
    for line, cells in rows:
        if not cells[0].startswith("#") or (len(cells) == width and starts_with_id):
            yield line, cells
        elif cells[1:] and SPREADSHEET_ERROR.fullmatch(cells[0].strip()):
            lost.append(line)
    if lost:
        notify(
            f"{path}, line {lost[0]}: rows that start with a spreadsheet's error are left out ({len(lost):,} in all)"
        )


def _unit(cell: str) -> str:
    return cell.strip(" ()[]-").casefold()


def _is_units(cells: list[str], columns: dict[str, Column]) -> bool:
    """A second header row, such as `s, m, m, rad, deg`, or dashes where there are no units."""
    measured = [c for c in columns.values() if c.kind in ("angle", "length", "latitude", "longitude") and not c.spare]
    measured = measured or [column for column in columns.values() if column.kind == "level"]
    whole = len(cells) > max(column.index for column in columns.values())
    return (
        whole
        and bool(measured)
        and all(_unit(cells[column.index]) in (*UNITS[column.kind], "") for column in measured)
        and (any(_unit(cell).isalpha() for cell in cells) or not any(map(_unit, cells)))
        and all(cells[column.index].strip() for column in measured)
    )
