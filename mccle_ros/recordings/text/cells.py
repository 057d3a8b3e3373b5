"""Checks the cells of each column, and turns them into numbers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccle_ros.measurement import MAX_NEGATIVE_RANGE_M
from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, Ids, LogOptions
from mccle_ros.recordings.text.headers import LARGEST, OPTIONAL, UNITS, Column
from mccle_ros.recordings.text.numbers import (
    ABSENT,
    DEGREE_SIGN,
    HEMISPHERES,
    Number,
    from_ddmm,
    parse_degrees,
    parse_number,
)
from mccle_ros.recordings.text.times import Times

MAX_ID_LENGTH = 256
JOINT, MEASURED = "/", ("aoa", "bearing", "rssi", "range")
SUMMARIES = frozenset({"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"})
# What devices write for no value, and how far from all other values it must lie to count as that.
PLACEHOLDERS = {
    "rssi": ((0, -1, 99, 100, 127, 255, -127, -128, -200, -255, -256, -999, -9999, -32768, 32767, 2**31 - 1), 15.0),
    "range": ((-1, -999, -9999, 65.535, 655.35, 999, 9999, 65535, 100_000, 2**31 - 1, 2**32 - 1), 1.0),
}
NO_VALUE = ABSENT - {"", "nan", "?"}  # these say so on purpose
NO_ANSWER = frozenset({"nan", "inf", "-inf"})  # as a driver writes a range or a level that it lacks
LIST_ADVICE = "a cell holds one value, so export a column for each entry of the list, titled as in range_1, range_2"
_DECIBELS = re.compile(r"dbm? ?$", re.I)

Row = tuple[int, list[str]]  # a line number and its cells


class Converter:
    """Takes a file's rows, one chunk after another."""

    def __init__(self, path: Path, columns: dict[str, Column], options: LogOptions) -> None:
        self.columns, self.ids = dict(columns), {"rx_id": Ids(), "tx_id": Ids()}
        self._path, self._length_unit_m = path, UNITS["length"][options.length_unit]
        self._times = Times(path, options.date_order)
        self._keeps_silences = options.keeps_silences or options.keeps_further
        self._parts: dict[tuple[str, str], tuple[str, ...]] = {}
        self._left_out: dict[str, str] = {}
        self._placeholders: Counter[tuple[str, str]] = Counter()

    def convert(self, chunk: Sequence[Row], decimal: str, bad: BadRows, refuse_columns: bool) -> dict[str, np.ndarray]:
        """Without the bad rows. With `refuse_columns`, a column without one good cell is taken for the wrong column."""
        arrays = {"line": np.array([line for line, _ in chunk]), "row": np.arange(len(chunk))}
        problems: dict[int, str] = {}
        if not any(column.kind == "id" and column.index == 0 for column in self.columns.values()):
            labels = {cell for cell in {row[0] for _, row in chunk} if _is_summary(cell)}
            problems = {i: f"it is a row of {row[0]!r}" for i, (_, row) in enumerate(chunk) if row[0] in labels}
        refusal, says_none = "", np.zeros(len(chunk), bool)
        for name, column in self.columns.items():
            cells = [row[column.index] for _, row in chunk]
            if column.kind == "id":
                arrays[name], wrong = self._codes(name, self._joined(name, chunk) if column.joined else cells)
            elif column.kind in ("time", "date"):
                arrays[name], arrays[f"{name}_day"], wrong = self._stamps(cells, column.kind, decimal)
            else:
                arrays[name], wrong = self._values(name, cells, decimal)
            if name in MEASURED and not column.spare:
                is_none = self._without_placeholders(name, cells, arrays[name])
                wrong, says_none = wrong & ~is_none, says_none | is_none
            faults = {
                i: f"{column.title} is {cells[i][:40]!r}, which is no valid {column.kind}"
                for i in np.flatnonzero(wrong).tolist()
            }
            if column.spare:
                for index in list(faults)[:1]:
                    self._left_out.setdefault(name, f"line {chunk[index][0]}: {faults[index]}")
                arrays[name][wrong] = math.nan
                continue
            problems |= faults
            if refuse_columns and wrong.all() and not refusal:
                refusal = f"{self._path}, line {chunk[0][0]}: {faults[0]}, nor is any other of its cells: "
                refusal += LIST_ADVICE if cells[0].startswith("[") else self._way_out(name, arrays[name])
        if refusal:
            raise ValueError(refusal)
        unheard: list[int] = []
        if quantities := [name for name in MEASURED if name in arrays and not self._keeps_silences]:
            problem = f"it has no value for {' or '.join(self.columns[name].title for name in quantities)}"
            empty = np.isnan([arrays[name] for name in quantities]).all(0)
            problems = dict.fromkeys(np.flatnonzero(empty & ~says_none).tolist(), problem) | problems
            unheard = np.flatnonzero(empty & says_none).tolist()
        for index in sorted(problems):
            bad.add(f"line {chunk[index][0]}", problems[index])
        return {name: np.delete(array, [*problems, *unheard]) for name, array in arrays.items()}

    def finish(self, values: dict[str, np.ndarray]) -> None:
        """With all chunks joined: makes `time` seconds, and says what was left out."""
        if {"time", "date"} & values.keys():
            values["time"] = self._times.seconds(values, self.columns)
        if "time" in self.columns:
            self.columns["time"] = replace(self.columns["time"], is_clock=self._times.are_clocks)
        for name in {"time", "date"} & self.columns.keys():
            self.columns[name] = replace(self.columns[name], is_local=self._times.are_local(self.columns[name]))
        for problem in self._left_out.values():
            notify(f"{self._path}, {problem}; such cells are left out")
        for (title, cell), count in self._placeholders.items():
            notify(f"{self._path}: {cell} under {title} is read as no value ({count:,} in all)")
        blank = [code for text, code in self.ids["tx_id"].codes.items() if not all(self._parts_of("tx_id", text))]
        is_heard = np.isfinite([values[name] for name in MEASURED if name in values]).any(0)
        if blank and 0 < (lacking := np.isin(values["tx_id"], blank) & is_heard).sum() < is_heard.sum():
            notify(
                f"{self._path}, line {values['line'][lacking.argmax()]}: the transmitter's id has an empty cell. "
                f"Such rows ({lacking.sum():,}) are located by themselves; if they belong to the row above, fill it in"
            )

    def _without_placeholders(self, name: str, cells: list[str], values: np.ndarray) -> np.ndarray:
        """Makes them NaN, and returns which cells say that there is no value."""
        numbers, margin = PLACEHOLDERS.get(name, ((), 0.0))
        is_none = np.isin(values, numbers)
        others = values[np.isfinite(values) & ~is_none]
        is_none &= len(others) > 0 and (values <= others.min() - margin) | (values >= others.max() + margin)
        for index in np.flatnonzero(~np.isfinite(values)):
            is_none[index] = cells[index].strip().casefold() in (NO_VALUE | NO_ANSWER if numbers else NO_VALUE)
        self._placeholders.update(
            (self.columns[name].title, f"{value:.10g}" if math.isfinite(value) else "NA") for value in values[is_none]
        )
        values[is_none] = math.nan
        return is_none

    def _parts_of(self, name: str, text: str) -> tuple[str, ...]:
        return self._parts.get((name, text), (text,))

    def _joined(self, name: str, chunk: Sequence[Row]) -> list[str]:
        rows = [tuple(row[index].strip() for index in self.columns[name].indices) for _, row in chunk]
        texts = {}
        for parts in dict.fromkeys(rows):
            text = JOINT.join(part.replace(JOINT, "-") for part in parts)  # so that the parts can be told apart
            while self._parts.setdefault((name, text), parts) != parts:  # a/b, beside a-b
                text += "'"
            texts[parts] = text
        return [texts[parts] for parts in rows]

    def _codes(self, name: str, cells: list[str]) -> tuple[np.ndarray, np.ndarray]:
        codes = {cell: self.ids[name].code(cell.strip().rstrip("\ufffd")) for cell in dict.fromkeys(cells)}
        return np.array([codes[cell] for cell in cells], np.int32), np.array([len(c) > MAX_ID_LENGTH for c in cells])

    def _stamps(self, cells: list[str], kind: str, decimal: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An odd time is no reason to stop, unless it is a word that marks its row as no reading, such as "Total"."""
        wrong = np.zeros(len(cells), bool)
        if kind == "time" and (plain := _plain(cells, decimal)) is not None:
            return plain, np.full(len(cells), -1), wrong
        split = {
            cell: self._times.split(cell, decimal) if kind == "time" else self._times.split_date(cell)
            for cell in dict.fromkeys(cells)
        }
        values, days = np.array([split[cell] for cell in cells]).T
        for last in np.flatnonzero(np.isfinite(values))[-1:]:
            for index in np.flatnonzero(np.isinf(values)):
                wrong[index] = _is_summary(cells[index]) or (index > last and not re.search(r"\d", cells[index]))
        return values, days.astype(int), wrong

    def _values(self, name: str, cells: list[str], decimal: str) -> tuple[np.ndarray, np.ndarray]:
        column = self.columns[name]
        values = _plain(cells, decimal)
        if values is None:
            if column.kind == "angle" and not column.unit and DEGREE_SIGN.search("".join(cells)):
                column = self.columns[name] = replace(column, unit="deg")
            distinct = {
                cell: _number(cell, decimal, column) for cell in {c for c in cells if not isinstance(c, Number)}
            }
            values = np.array([float(cell) if isinstance(cell, Number) else distinct[cell] for cell in cells])
        if column.unit == "ddmm":
            values = np.array([from_ddmm(value) if math.isfinite(value) else value for value in values.tolist()])
        values = values / 1e7 if column.unit == "dege7" else values
        wrong = np.abs(values) > LARGEST[column.kind] / min(column.factor or 1, 1)
        wrong |= (values < 0) & name.endswith("_std") if name in OPTIONAL or column.optional else np.isnan(values)
        if name == "range":
            wrong |= values * (column.factor or self._length_unit_m) < -MAX_NEGATIVE_RANGE_M
        return values, wrong

    def _way_out(self, name: str, values: np.ndarray) -> str:
        if name in ("lat", "lon") and np.isfinite(values).all():
            lat, lon = (self.columns[axis].index + 1 for axis in ("lat", "lon"))
            if np.abs(values).max() > 2e7:  # metres, half way round the Earth
                return "if they are degrees times 10⁷, give --unit lat=degE7 --unit lon=degE7"
            if np.abs(values).max() > 18_000:
                return f"if the positions are metres, give --column northing={lat} --column easting={lon}"
            if np.abs(values).max() > 180:
                return "if they are degrees and minutes in one number, give --unit lat=ddmm --unit lon=ddmm"
            return f"if latitude and longitude are swapped, give --column lat={lon} --column lon={lat}"
        return f"correct them, or name another column, as in --column {name}=TITLE"


def _is_summary(cell: str) -> bool:
    return cell.strip(" :").casefold() in SUMMARIES


def _plain(cells: list[str], decimal: str) -> np.ndarray | None:
    joined = "".join(cells)
    if decimal == "." and "_" not in joined and joined.isascii():
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return None


def _number(cell: str, decimal: str, column: Column) -> float:
    """NaN where absent, infinite where unreadable."""
    try:
        # A space parts degrees from minutes here, never thousands.
        if column.kind in ("latitude", "longitude") and " " in cell.strip():
            return parse_degrees(cell, column.kind)
        return parse_number(_DECIBELS.sub("", cell) if column.kind == "level" else cell, decimal)
    except ValueError:
        in_degrees = column.kind in HEMISPHERES and column.factor in (None, UNITS[column.kind]["deg"])
    try:
        return parse_degrees(cell, column.kind) if in_degrees else math.inf
    except ValueError:
        return math.inf
