"""Tables whose rows are not one reading each, with one value in each cell."""

import re
from collections.abc import Iterator

from mccle_ros.notices import notify
from mccle_ros.recordings.tables.columns import POSITIONS, Matches
from mccle_ros.recordings.tables.table import SAMPLE_ROWS, Table
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Renames, match_header, titled
from mccle_ros.recordings.text.numbers import Number
from mccle_ros.recordings.text.rows import Step

MAX_TITLE = 100
_DEGREES = r"([+-]?\d{1,3}[.,]\d{3,})"
_PAIR = re.compile(rf"(point ?)?\(?{_DEGREES}[,; ] *{_DEGREES}(?:[,; ] *[-\d.]+)?\)?", re.I)
_PAIR_TITLE = re.compile(r"gps|gnss|coord|location|geom|wkt|lat.*(lon|lng)|(lon|lng).*lat", re.I)


class Shape:
    """The titles and renames that hold for a table's rows once they have passed the steps, which append cells."""

    def __init__(self, table: Table, renames: Renames) -> None:
        self.table, self.titles, self.renames = table, list(table.titles), dict(renames)
        self.steps: list[Step] = []

    def matches(self) -> Matches:
        return match_header(self.titles, self.renames)

    def split_position(self) -> None:
        """Latitude and longitude in one cell."""
        matches = self.matches()
        if "lat" in self.renames and self.renames["lat"] == self.renames.get("lon"):
            indices = [column.index for column in matches.get("lat", ())]
        elif any(set(pair) <= matches.keys() for pair in POSITIONS):
            return
        else:
            indices = [i for i, title in enumerate(self.titles) if _PAIR_TITLE.search(title[:MAX_TITLE])][:SAMPLE_ROWS]
        indices = [index for index in indices if any(map(_PAIR.fullmatch, self.table.sample(index)))]
        if len(indices) != 1:
            return
        index, title = indices[0], self.titles[indices[0]].strip()
        is_lon_first = bool(re.search("(lon|lng).*lat", title, re.I))

        def split(rows: Iterator[Row]) -> Iterator[Row]:
            for line, cells in rows:
                pair = _PAIR.fullmatch(cells[index].strip())
                parts: list[str] = [Number(pair[i].replace(",", ".")) for i in (2, 3)] if pair else [cells[index]] * 2
                yield line, cells + (parts[::-1] if pair and (pair[1] or is_lon_first) else parts)

        notify(f"{self.table.source.path}: {title[:80]!r} is read as a latitude and a longitude")
        self.titles[index] = ""
        self.titles += ["lat", "lon"]
        self.renames |= {"lat": ["lat"], "lon": ["lon"]}
        self.steps.append(split)

    def leave_out_relayed(self) -> None:
        """In a mesh, the level of a packet that has made a hop is the relay's."""
        limit, start, hops = (
            [column.index for title in titles for column in titled(self.titles, title, "id")][:1]
            for titles in (["hop limit"], ["hop start"], ["hops away", "hops", "hop count"])
        )
        if not limit and not hops:
            return
        # Without the limit that a packet started with, the highest one is taken for that.
        highest = max(
            (cell for index in limit for cell in self.table.sample(index) if cell.isdecimal()), key=_count, default=""
        )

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
                notify(f"{self.table.source.path}: {count:,} packets are left out, as their hops show a relay's level")

        self.steps.append(direct)


def _count(cell: str) -> int:
    found = re.fullmatch(r"\s*([0-9]{1,9})(?:[.,]0*)?\s*", cell)
    return int(found[1]) if found else -1
