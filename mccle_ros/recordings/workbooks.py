"""A sheet of an .xlsx workbook, as a table. A formula gives the value that was saved with it."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from mccle_ros.notices import notify
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Renames
from mccle_ros.recordings.text.layouts import TITLE_LINES, Table, by_numbers, header_score, no_header, trimmed
from mccle_ros.recordings.text.lines import Source
from mccle_ros.recordings.text.numbers import Number

MAX_UNPACKED_BYTES = 256 << 20
MAX_SHEETS = 256
MAX_SHEET_ROWS = 1 << 20  # the format's own
MAX_CELLS = 20_000_000


def is_workbook(path: Path) -> bool:
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


@contextmanager
def opened_table(path: Path, renames: Renames, sheet: str = "", has_flag: bool = True) -> Iterator[Table]:
    """Of the named sheet, or else of the first among those whose header names the most fields."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise ValueError(f"{path} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}: save it as CSV")
    import_module("defusedxml")  # openpyxl uses it, if it is there, against XML that expands without end
    openpyxl = import_module("openpyxl")  # only now, as it is slow to load
    with path.open("rb") as file:  # by its name, openpyxl would insist on the suffix
        with _reading(path):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        if len(sheets) > MAX_SHEETS:
            raise ValueError(f"{path} has more than the limit of {MAX_SHEETS} sheets")
        chosen = [each for each in sheets if not sheet or each.title.strip().casefold() == sheet.strip().casefold()]
        if not chosen:
            raise ValueError(f"{path} has no sheet {sheet!r}; it has {', '.join(each.title for each in sheets)[:200]}")
        heads = {each: list(islice(_rows(path, each), 2 * TITLE_LINES)) for each in chosen}
        found = {each: layout for each, head in heads.items() if (layout := _layout(head, renames))}
        if not found:
            raise no_header(
                Source(path), max((cells for head in heads.values() for _, cells in head), key=len, default=None)
            )
        best = max(found, key=lambda each: (each.sheet_state == "visible", found[each][0]))
        score, line, titles = found[best]
        if others := [each.title for each in found if each is not best and found[each][0] >= min(score, 2)]:
            notify(
                f"{path}: only the sheet {best.title!r} is read, and not {', '.join(map(repr, others))[:200]}"
                + "; --sheet chooses another" * has_flag
            )
        yield Table(Source(path), line, titles, lambda: _of_width(_rows(path, best), len(titles)))


def _of_width(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Cells beyond the last title are notes in the margin, since no delimiter can have slipped."""
    rows = (row for row in rows if len(row[1]) > 1 or not row[1][0].startswith("#"))
    return ((line, (cells + [""] * width)[:width]) for line, cells in rows if any(cells[:width]))


def _layout(head: list[Row], renames: Renames) -> tuple[int, int, list[str]] | None:
    """The number of fields that the header names, its line and its titles."""
    scored = [(header_score(cells, renames), line, cells) for line, cells in head[:TITLE_LINES]]
    best = max(scored, key=lambda each: each[0], default=None)
    if best and best[0]:
        return best
    width = max((len(cells) for _, cells in head), default=0)
    found = by_numbers(list(_of_width((row for row in head if len(row[1]) > 1), width)), renames)
    return found and (0, *found[1:])


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows, cells = enumerate(sheet.iter_rows(values_only=True), 1), 0
    while True:
        with _reading(path):
            block = list(islice(rows, 200))
        if not block:
            return
        cells += sum(len(values) for _, values in block)
        if block[-1][0] > MAX_SHEET_ROWS or cells > MAX_CELLS:
            raise ValueError(f"{path} has more than the limit of {MAX_SHEET_ROWS:,} rows or {MAX_CELLS:,} cells")
        yield from ((line, row) for line, values in block if (row := trimmed([_text(value) for value in values])))


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            yield
    except Exception as error:  # openpyxl lets through the errors of ZIP, XML and its own tables
        raise ValueError(f"{path} is a damaged workbook ({str(error)[:200]}): open it and save it as CSV") from None
