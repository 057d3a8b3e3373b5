"""Turns rows of text into checked arrays. Every format but the bag goes through here."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings import extras
from mccle_ros.recordings.log import MAX_ROWS, BadRows, Ids, LogOptions
from mccle_ros.recordings.text.cells import Converter, Row
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import Source
from mccle_ros.recordings.text.numbers import Number, decimal_mark

CHUNK_ROWS = 20_000
_THOUSANDS = re.compile(r"-?\d{0,3}|-?[1-9]\d{0,2}\.\d{3}")
Step = Callable[[Iterator[Row]], Iterator[Row]]


class UnclearMark(ValueError):
    """The decimal mark may be either."""


@dataclass
class Fields:
    """One array for each column, in the file's own units, except that times are seconds. Ids are numbered."""

    columns: dict[str, Column]
    values: dict[str, np.ndarray]
    ids: dict[str, Ids]
    lines: np.ndarray
    extra: dict[str, np.ndarray]

    def keep(self, good: np.ndarray) -> None:
        self.values, self.lines = {name: array[good] for name, array in self.values.items()}, self.lines[good]
        self.extra = {name: array[good] for name, array in self.extra.items()}


def read_fields(
    text: Source,
    rows: Iterable[Row],
    columns: dict[str, Column],
    width: int,
    options: LogOptions,
    bad: BadRows,
    has_titles: bool = False,
    others: dict[str, list[int]] | None = None,
    steps: Sequence[Step] = (),
) -> Fields:
    """`width` is the number of cells that a whole row has. With `has_titles`, --column may choose other columns.

    `others` are the indices of the cells that make each further value. `steps` reshape the whole rows.
    """
    others, room = others or {}, extras.MAX_NUMBERS
    extra: dict[str, list[Any]] = {name: [] for name in others}
    indices = [index for own in others.values() for index in own]
    parts: list[dict[str, np.ndarray]] = []
    converter, decimal = Converter(text.path, columns, options), {"point": ".", "comma": ","}.get(options.decimal)
    added = any(column.index >= width for column in columns.values())  # by a step, which may use the last cell
    whole = _whole_rows(text, rows, columns, width, bad, [*indices, width - 1] if added else indices)
    for step in steps:
        whole = step(whole)
    while chunk := list(islice(whole, CHUNK_ROWS)):
        if len(parts) * CHUNK_ROWS >= MAX_ROWS:
            raise ValueError(f"{text.path} has more than the limit of {MAX_ROWS:,} rows")
        decimal = decimal or _decimal(text, chunk, columns, indices)
        parts.append(converter.convert(chunk, decimal, bad, refuse_columns=has_titles and not parts))
        kept = parts[-1].pop("row").tolist()
        for name, own in others.items():
            new = [extras.value_of([chunk[row][1][i] for i in own], decimal) for row in kept]
            extras.check_room(room := room - sum(map(np.size, new)))
            extra[name] += new
    if not sum(len(part["line"]) for part in parts):
        raise ValueError(f"{text.path} holds no readings" + "".join(f"; {problem}" for problem in bad.first[:1]))
    values = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    converter.finish(values)
    fields = Fields(converter.columns, values, converter.ids, values.pop("line"), extras.stacked(extra))
    if text.guessed and not all(name.isascii() for ids in fields.ids.values() for name in ids.codes):
        notify(
            f"{text.path} does not mark its encoding, and its ids were read as {text.encoding}: --encoding changes that"
        )
    if damaged := [name for ids in fields.ids.values() for name in ids.codes if "\ufffd" in name]:
        notify(f"{text.path}: the id {damaged[0]!r} holds a byte that is not {text.encoding}; see --encoding")
    return fields


def _whole_rows(
    text: Source, rows: Iterable[Row], columns: dict[str, Column], width: int, bad: BadRows, others: list[int]
) -> Iterator[Row]:
    """One row behind the reader, so that the last one can be told from the rest."""
    held: Row | None = None
    last_cells: set[str] = set()

    def fits(cells: list[str]) -> bool:
        return len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())

    for row in rows:
        if held and fits(held[1]):
            if len(last_cells) < CHUNK_ROWS:
                last_cells.add(held[1][width - 1].strip())
            yield held[0], held[1][:width]
        elif held:
            bad.add(f"line {held[0]}", f"it has {len(held[1])} cells, not {width}")
        held = row
    if held is None:
        return
    line, cells = held
    last = next((name for name, column in columns.items() if width - 1 in column.indices), None)
    last = "extra" if width - 1 in others else last
    if text.last_line_open and (
        len(cells) < width or (len(cells) == width and last and _is_cut(cells[-1].strip(), last_cells, last))
    ):
        text.tell_of_cut(line)
    elif fits(cells):
        yield line, cells[:width]
    else:
        bad.add(f"line {line}", f"it has {len(cells)} cells, not {width}")


def _is_cut(cell: str, earlier: set[str], name: str) -> bool:
    """A file may simply lack its last line break. It was cut if its last cell is a stump of what the column holds."""
    if cell in earlier:
        return False
    if name in ("rx_id", "tx_id") or name.startswith("tx_"):
        return any(other.startswith(cell) for other in earlier)

    def decimals(text: str) -> int:
        return len(text.replace(",", ".").partition(".")[2])

    return (
        cell in ("", "-", "+")
        or cell[-1] in ".,eE"
        or (len(earlier) > 2 and decimals(cell) < min(map(decimals, earlier)))
    )


def _decimal(text: Source, chunk: Sequence[Row], columns: dict[str, Column], others: list[int]) -> str:
    numeric = [column.index for column in columns.values() if column.kind not in ("id", "date")] + others
    try:
        for index in (column.index for column in columns.values() if column.unit == "mm"):  # nobody logs micrometres
            own = [cells[index].strip() for _, cells in chunk[:1000] if not isinstance(cells[index], Number)]
            if all(map(_THOUSANDS.fullmatch, own)) and (pointed := [cell for cell in own if "." in cell]):
                raise ValueError(pointed[0])
        return decimal_mark(cells[index] for _, cells in chunk[:: len(chunk) // 1000 + 1] for index in numeric)
    except ValueError as example:
        raise UnclearMark(
            f"{text.path}: in {example}, the mark may be for decimals or thousands: "
            "give --decimal comma or --decimal point"
        ) from None
