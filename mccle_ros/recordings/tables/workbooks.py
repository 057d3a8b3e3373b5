"""A sheet of an .xlsx workbook, as a table. A formula gives the value that was saved with it."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import IO, Any

from mccle_ros.notices import notify
from mccle_ros.recordings.tables.table import TITLE_LINES, Table, by_numbers, header_score, no_header, trimmed
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Renames
from mccle_ros.recordings.text.lines import Source
from mccle_ros.recordings.text.numbers import Number
from mccle_ros.storage.limits import check_size

MAX_UNPACKED_BYTES = 256 << 20
MAX_SHEETS = 256
MAX_SHEET_ROWS = 1 << 20  # the format's own
MAX_CELLS = 20_000_000
MAX_TEXTS = 4_000_000  # different ones, which all sheets share
# Of XML that openpyxl holds in memory at once: a row, a text, or a whole part such as the styles.
MAX_PIECE_TAGS, MAX_PIECE_BYTES = 250_000, 16 << 20
_PIECE = re.compile(rb"<(?:\w+:)?(row|si)(?=[\s/>])")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
# A formula's text may be empty, so only a number can be told to be missing.
_UNSAVED = re.compile(rb'<c r="(\w{2,10})"(?: s="\d+"| t="n")*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


class _PastLimit(Exception):
    """No ValueError, which openpyxl would reword."""


@dataclass
class _Part:
    """What openpyxl does not tell of a sheet that it streams."""

    merged: dict[int, list[tuple[str, int]]] = field(default_factory=dict)  # by the first row: column and last row
    unsaved: str = ""  # the first cell with a formula and no value


class _Archive(zipfile.ZipFile):
    """Looks through each part's bytes before openpyxl parses it, which takes a hundred times the time and memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.BytesIO(path.read_bytes()))  # in memory, so nothing is left to close
        self.parts: dict[str, _Part] = {}

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with super().open(name) as file:
            _check_piece(name, data := file.read(MAX_PIECE_BYTES + 1))
        return data

    def open(self, name: Any, *arguments: Any, **more: Any) -> IO[bytes]:
        if name not in self.parts:
            with super().open(name) as file:
                self.parts[name] = _looked_through(name, file)
        return super().open(name)


def _looked_through(name: str, file: IO[bytes]) -> _Part:
    part, rest, rows, texts, cells = _Part(), b"", 0, 0, 0
    while block := file.read(1 << 20):
        split = _PIECE.split(data := rest + block)
        rest, rows, texts = split[-1], rows + split.count(b"row"), texts + split.count(b"si")
        cells += sum(block.count(start + end) for start in (b"<c", b":c") for end in (b" ", b">", b"/"))
        _check_piece(name, max(split, key=len))
        _check_counts(rows, cells)
        if texts > MAX_TEXTS:
            raise _PastLimit(f"{MAX_TEXTS:,} different texts")
        if not part.unsaved and (unsaved := _UNSAVED.search(data)):
            part.unsaved = unsaved[1].decode()
    for column, first, last in _MERGED.findall(rest):  # they follow the last row
        part.merged.setdefault(int(first), []).append((column.decode(), int(last)))
    return part


def _check_piece(name: str, xml: bytes) -> None:
    if len(xml) > MAX_PIECE_BYTES or xml.count(b"<") > MAX_PIECE_TAGS:
        raise _PastLimit(f"{MAX_PIECE_TAGS:,} XML tags or {MAX_PIECE_BYTES:,} bytes in one piece of {name[:80]}")


def _check_counts(rows: int, cells: int) -> None:
    if rows > MAX_SHEET_ROWS or cells > MAX_CELLS:
        raise _PastLimit(f"{MAX_SHEET_ROWS:,} rows or {MAX_CELLS:,} cells")


def is_workbook(path: Path) -> bool:
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def sheet_table(path: Path, renames: Renames, sheet: str = "", has_flag: bool = True) -> Table:
    """Of the named sheet, or else of the first among those whose header names the most fields."""
    check_size(path, MAX_UNPACKED_BYTES, "workbook")
    archive = _Archive(path)
    if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise ValueError(f"{path} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}: save it as CSV")
    sheets = _sheets(path, archive)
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
    part = archive.parts[best._worksheet_path]
    if part.unsaved:
        notify(
            f"{path}: the cell {part.unsaved} has a formula with no saved value, and such cells count as empty: "
            "open the workbook in a spreadsheet program and save it again"
        )
    return Table(Source(path), line, titles, lambda: _of_width(_unmerged(_rows(path, best), part, line), len(titles)))


def _sheets(path: Path, archive: _Archive) -> list[Any]:
    """The steps of openpyxl's `load_workbook` that values need."""
    import_module("defusedxml")  # openpyxl uses it, if it is there, against XML that expands without end
    excel = import_module("openpyxl.reader.excel")  # only now, as it is slow to load
    with _reading(path), path.open("rb") as file:  # by its name, openpyxl would insist on the suffix
        reader = excel.ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        reader.archive, reader.read_chartsheet = archive, lambda *_: None
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        if len(reader.parser.sheets) > MAX_SHEETS:
            raise _PastLimit(f"{MAX_SHEETS} sheets")
        excel.apply_stylesheet(archive, reader.wb)
        reader.read_worksheets()
        return reader.wb.worksheets


def _unmerged(rows: Iterator[Row], part: _Part, header_line: int) -> Iterator[Row]:
    """Below the header, a merged cell holds for each of its rows that is not blank."""
    number_of = import_module("openpyxl.utils").column_index_from_string
    held: dict[int, tuple[str, int]] = {}  # for a column's index, the value and its last row
    for line, cells in rows:
        held = {index: own for index, own in held.items() if own[1] >= line}
        for index, (value, _) in held.items():
            cells += [""] * (index + 1 - len(cells))
            cells[index] = cells[index] or value
        for column, last in part.merged.get(line, ()) if line > header_line else ():
            if (index := number_of(column) - 1) < len(cells):
                held[index] = cells[index], last
        yield line, cells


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
            cells += sum(len(values) for _, values in block)  # with the gaps, which the file does not hold
            _check_counts(block[-1][0] if block else 0, cells)
        if not block:
            return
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
    except _PastLimit as limit:
        raise ValueError(f"{path} has more than the limit of {limit}: save the sheet as CSV") from None
    except Exception as error:  # openpyxl lets through the errors of ZIP, XML and its own tables
        raise ValueError(f"{path} is a damaged workbook ({str(error)[:200]}): open it and save it as CSV") from None
