"""CSV, TSV and their like, as a table."""

import csv
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mccle_ros.recordings.tables.table import TITLE_LINES, Table, by_numbers, header_score, no_header, trimmed
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Renames
from mccle_ros.recordings.text.lines import Text

DELIMITERS = ",;\t| "


def split_rows(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    """The rows that are not blank."""
    tidy = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                if reader.line_num - line > TITLE_LINES:
                    raise csv.Error("a quotation mark is never closed")
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}") from None


def find_table(text: Text, renames: Renames, is_header: Callable[[list[str]], bool] = lambda _: False) -> Table:
    """By the line and the delimiter that name the most fields; failing that, by the columns' numbers or `is_header`."""

    def table(delimiter: str, line: int, titles: list[str]) -> Table:
        return Table(text, line, titles, lambda: split_rows(text.lines(), delimiter, text.path), has_comments=True)

    best, most = None, 0
    filled = ((number, line) for number, line in enumerate(text.head, 1) if line.strip())
    for number, line in islice(filled, TITLE_LINES):
        for delimiter in DELIMITERS:
            # Spaces are the last resort: a title such as "time and x y of the robot" is no header.
            if delimiter == " " and any(other in line for other in DELIMITERS[:-1]):
                continue
            _, titles = next(split_rows([line.lstrip("#% ")], delimiter, text.path), (0, []))
            if (score := header_score(titles := trimmed(titles), renames)) > most:
                best, most = table(delimiter, number, titles), score
    if best and (most > 1 or len(best.titles) > 1):
        return best

    # A comma comes late, since it may be the decimal mark.
    heads = {delimiter: _head(text, delimiter) for delimiter in ";\t|, "}
    layouts = {mark: found for mark, rows in heads.items() if (found := by_numbers(rows, renames))}
    if layouts:
        delimiter = max(layouts, key=lambda mark: layouts[mark][0])
        if not best or layouts[delimiter][0]:
            return table(delimiter, *layouts[delimiter][1:])
    if best:
        return best
    for delimiter, rows in heads.items():
        for number, titles in (row for row in rows if is_header(row[1])):
            return table(delimiter, number, trimmed(titles))
    rows = next((rows for rows in heads.values() if rows and len(rows[-1][1]) > 1), heads[","])
    raise no_header(text, next((cells for _, cells in rows if len(cells) >= len(rows[-1][1])), None))


def _head(text: Text, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(ValueError):  # the wrong delimiter may leave a quotation open
        rows.extend(islice(split_rows(text.head, delimiter, text.path), 2 * TITLE_LINES))
    return rows
