"""Tables whose rows are not one reading each, with one value in each cell."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from mccle_ros.geometry.attitude import Rotation
from mccle_ros.notices import notify
from mccle_ros.recordings.tables.columns import ANGLES, HEADINGS, POSITIONS, Matches
from mccle_ros.recordings.tables.table import SAMPLE_ROWS, Table
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Renames, match_header, titled
from mccle_ros.recordings.text.numbers import Number, is_number, parse_number
from mccle_ros.recordings.text.rows import Step

MAX_TITLE = 100
STILL = 0.1  # the jitter of a tag's own solution, as a share of the anchors' spread
_DEGREES = r"([+-]?\d{1,3}(?:\.\d+|,\d{3,}))"
_PAIR = re.compile(rf"(point ?)?[(\[]?{_DEGREES}N?[,; ] *{_DEGREES}E?(?:[,; ] *[-\d.]+)?[)\]]?", re.I)
_METRES = r"([+-]?\d{1,9}(?:\.\d*)?(?:e-\d+)?)"
_POINT = re.compile(rf"(point ?)?[(\[]?{_METRES}[,; ] *{_METRES}(?:[,; ] *{_METRES})?[)\]]?", re.I)
_QUATERNION = re.compile(r"(?:q|quat|(?:.*[._])?(?:orientation|rotation))[._]?([xyzw])", re.I)
_PAIR_TITLE = re.compile(r"gps|gnss|coord|location|geom|wkt|lat.*(lon|lng)|(lon|lng).*lat", re.I)


class Shape:
    """The titles and renames that hold for a table's rows once they have passed the steps, which append cells."""

    def __init__(self, table: Table, renames: Renames) -> None:
        self.table, self.titles, self.renames = table, list(table.titles), dict(renames)
        self.steps: list[Step] = []

    def matches(self) -> Matches:
        return match_header(self.titles, self.renames)

    def choose_end(self) -> None:
        """Beside another position, the anchors' is the receiver's only if that other one stays in one place."""
        x, y, z = ([c.index for c in titled(self.titles, f"anchor_{axis}", "length")] for axis in "xyz")
        rest = ["" if index in x + y + z else title for index, title in enumerate(self.titles)]
        own = match_header(rest, {name: given for name, given in self.renames.items() if name not in POSITIONS[0]})
        if not (x and y and ("rx_x" in self.renames or any(set(pair) <= own.keys() for pair in POSITIONS))):
            return
        if "rx_x" in self.renames:
            is_anchors = any(column.index in x for column in self.matches().get("rx_x", ()))
        elif is_anchors := {"rx_x", "rx_y"} <= own.keys() and not ANGLES & own.keys():
            own_span = self._span(own["rx_x"][0].index, own["rx_y"][0].index)
            is_anchors = own_span < STILL * self._span(x[0], y[0])
        if not is_anchors:
            self.titles = rest
            return
        for column in (c for name in ("rx_x", "rx_y", "rx_z", "z") for c in own.get(name, ()) if not c.named):
            self.titles[column.index] = ""
        if "rx_x" not in self.renames:
            flags = " ".join(f"--column {name}={own[name][0].index + 1}" for name in ("rx_x", "rx_y"))
            notify(
                f"{self.table.source.path}: the anchors are read as the receivers, since {own['rx_x'][0].title!r} "
                f"hardly moves; if it is the receiver's, give {flags}"
            )

    def _span(self, *indices: int) -> float:
        """How far these columns' numbers spread, without the outermost, which may be stray."""
        columns = (
            (cell.replace(",", ".") for _, row in self.table.below() for cell in row[i : i + 1]) for i in indices
        )
        axes = ([parse_number(cell, ".") for cell in cells if is_number(cell, ".")] for cells in columns)
        return math.hypot(*(np.ptp(np.nanquantile(axis or [0], [0.02, 0.98])) for axis in axes))

    def split_position(self) -> None:
        """Latitude and longitude in one cell; or x, y and perhaps z, if --column names it for both."""
        matches = self.matches()
        named = next(
            ((a, b) for a, b in POSITIONS if a in self.renames and self.renames[a] == self.renames.get(b)), None
        )
        names = list(named or ("lat", "lon"))
        if named:
            indices = [column.index for column in matches.get(named[0], ())]
        elif any(set(pair) <= matches.keys() for pair in POSITIONS):
            return
        else:
            indices = [i for i, title in enumerate(self.titles) if _PAIR_TITLE.search(title[:MAX_TITLE])][:SAMPLE_ROWS]
        form = _PAIR if "lat" in names else _POINT
        fine = {i: [cell for cell in self.table.sample(i) if named or re.search(r"[.,]\d{3}", cell)] for i in indices}
        indices = [index for index, cells in fine.items() if any(map(form.fullmatch, cells))]
        if len(indices) != 1:
            return
        index, title = indices[0], self.titles[indices[0]].strip()
        is_lon_first = bool(re.search("(lon|lng).*lat", title, re.I))
        if form is _POINT and any(found[4] for found in map(form.fullmatch, self.table.sample(index)) if found):
            names += ["rx_z"] * (not {"z", "rx_z"} & matches.keys())

        def split(cells: list[str]) -> list[str]:
            if not (found := form.fullmatch(cells[index].strip())):
                return [cells[index]] * len(names)
            parts: list[str] = [
                part and Number(part.replace(",", ".")) for part in found.groups("")[1 : len(names) + 1]
            ]
            return parts[::-1] if form is _PAIR and (found[1] or is_lon_first) else parts

        if form is _PAIR:
            notify(f"{self.table.source.path}: {title[:80]!r} is read as a latitude and a longitude")
        self.titles[index] = ""
        self.renames |= {name: [name] for name in names}
        self._append(names, split)

    def add_attitude(self) -> None:
        """Yaw, pitch and roll from the four columns of a quaternion, if no column has the heading."""
        found = ((_QUATERNION.fullmatch(title.strip()[:MAX_TITLE]), i) for i, title in enumerate(self.titles))
        index_of, matches = {axis[1].casefold(): i for axis, i in found if axis}, self.matches()
        if len(index_of) < 4 or HEADINGS & matches.keys():
            return

        def angles(cells: list[str]) -> list[str]:
            with suppress(ValueError, ZeroDivisionError):
                turn = Rotation.scaled(*(float(cells[index_of[axis]].replace(",", ".")) for axis in "xyzw"))
                return [Number(angle) for angle in turn.angles()]
            return ["no quaternion"] * 3

        if "z" in matches and "rx_z" not in matches:
            self.titles[matches["z"][0].index] = f"rx_z {matches['z'][0].unit}"
        self._append([f"{name} (rad)" for name in ("rx_yaw", "rx_pitch", "rx_roll")], angles)

    def _append(self, titles: list[str], cells_of: Callable[[list[str]], list[str]]) -> None:
        self.titles += titles
        self.steps.append(lambda rows: ((line, cells + cells_of(cells)) for line, cells in rows))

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
