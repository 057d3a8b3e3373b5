"""A table of any source, and where its header is, or its first row if it has none."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from mccle_ros.recordings.text.cells import LIST_ADVICE, Row
from mccle_ros.recordings.text.headers import FIELDS, Renames, match_header, number_of
from mccle_ros.recordings.text.lines import Source
from mccle_ros.recordings.text.numbers import ABSENT, NumberList, is_number, parse_degrees
from mccle_ros.recordings.vocabulary import quantity_of

TITLE_LINES, SAMPLE_ROWS = 50, 200


@dataclass(frozen=True)
class Table:
    source: Source
    header_line: int  # or the line before the first row
    titles: list[str]  # empty ones, if there is no header
    rows: Callable[[], Iterator[Row]]  # all that are not blank, the header among them
    has_comments: bool = False  # rows that start with #

    def below(self, line: int = 0) -> Iterator[Row]:
        """The rows under the header and this line, without repeats of the header."""
        return (row for row in self.rows() if row[0] > max(line, self.header_line) and row[1] != self.titles)

    @cached_property
    def first_rows(self) -> list[list[str]]:
        return [cells for _, cells in islice(self.below(), SAMPLE_ROWS)]

    def sample(self, index: int) -> list[str]:
        """A column's first cells that hold a value."""
        cells = (own[index].strip() for own in self.first_rows if own[index:])
        return [cell for cell in cells if cell.casefold() not in ABSENT]

    @contextmanager
    def about_header(self) -> Iterator[None]:
        """Adds the place and the titles to a refusal."""
        try:
            yield
        except ValueError as error:
            titles = ", ".join(self.titles)[:200] if any(self.titles) else f"none, for {len(self.titles)} columns"
            where = f"{self.source.path}, line {self.header_line or 1}"
            raise ValueError(f"{where}: {error}{self._about_lists()}. Its titles: {titles}") from None

    def _about_lists(self) -> str:
        for title, cell in zip(self.titles, self.first_rows[0] if self.first_rows else (), strict=False):
            if isinstance(cell, NumberList) and cell.items and isinstance(cell.items[0], dict):
                return f". The keys in the list {title[:80]!r} are titles too: {', '.join(cell.items[0])[:200]}"
            if re.match(r"[\[(] ?-?\d", cell) and quantity_of(title):
                return f". As for {title[:80]!r}, {LIST_ADVICE}"
        return ""


def header_score(cells: Sequence[str], renames: Renames) -> int:
    """How many fields this row names by their titles."""
    literal = {cell.strip() for cell in cells}
    counts = [cell.strip() for cell in cells if cell.strip()]
    if len(counts) > 2 and counts == list(map(str, range(len(counts)))):  # as pandas titles columns that have no name
        return sum(title in literal for titles in renames.values() for title in titles) or 1
    by_number = {name for name, titles in renames.items() if all(number_of(title) is not None for title in titles)}
    numbered = _numbered(renames, lambda title: title not in literal)
    if numbered and all(index < len(cells) and _is_value(cells[index]) for index in numbered):
        return 0
    return len(match_header(cells, {name: renames[name] for name in renames.keys() - by_number}).keys() - by_number)


def trimmed(titles: Sequence[str]) -> list[str]:
    titles = list(titles)
    while titles and not titles[-1].strip():
        titles.pop()
    return titles


def by_numbers(rows: Sequence[Row], renames: Renames) -> tuple[int, int, list[str]] | None:
    """For columns that only numbers name: how many rows fit them, the header's line and the titles."""
    numbered = _numbered(renames, lambda _: True)
    wide = [(line, cells) for line, cells in rows if numbered and len(cells) > max(numbered)]
    fitting = [[_is_value(cells[index]) for index in numbered] for _, cells in wide]
    first = next((i for i, fits in enumerate(fitting) if any(fits) and not wide[i][1][0].startswith("#")), None)
    if first is None:
        return None
    line, cells = wide[first]
    score = sum(map(all, fitting))
    # The header stands above the first row, or above a row of units.
    above = [row for row in wide[:first] if len(row[1]) == len(cells) and not row[1][0].startswith("#")]
    return (score, *above[0]) if above else (score, line - 1, [""] * len(cells))


def no_header(source: Source, first: Sequence[str] | None) -> ValueError:
    if first is None:
        return ValueError(f"{source.path} is empty")
    cells = ", ".join(f"{number}: {cell.strip()[:20]}" for number, cell in enumerate(first[:20], 1))
    return ValueError(
        f"{source.path} has no header that names a position and a reading. Name the columns by title or by number, "
        "as in --column lat=N --column lon=N --column bearing=N, or --column rx_x=N --column rx_y=N "
        f"--column rx_yaw=N --column aoa=N. Its columns: {cells}"
    )


def _numbered(renames: Renames, counts: Callable[[str], bool]) -> list[int]:
    """The indices of the columns of numbers that are named by their number."""
    titles: Iterable[str] = (
        title for name in renames if FIELDS[name][0] not in ("id", "time", "date") for title in renames[name]
    )
    return [index for title in filter(counts, titles) if (index := number_of(title)) is not None]


def _is_value(cell: str) -> bool:
    for kind in ("latitude", "longitude"):
        with suppress(ValueError):
            parse_degrees(cell, kind)
            return True
    return is_number(cell, ".") or is_number(cell, ",")
