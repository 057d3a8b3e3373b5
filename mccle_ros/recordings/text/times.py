"""A column of times, perhaps beside one of dates, as seconds. The order of day and month is never guessed."""

import math
import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.numbers import ABSENT, parse_number

DAY_S = 86_400
SERIAL_DAYS, SERIAL_STEP = (36_526, 73_051), 0.005  # the years 2000 to 2100; 7 minutes as days, 200 Hz as seconds
SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=timezone.utc)
ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
NEEDED_BY = "only --fix-gap and --tx-speed need times"
_ZONE = re.compile(r":\d\d[\d.,]* ?(Z|UTC|[+-]\d\d(:?\d\d)?)$", re.I)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})(?![\d:])\.?", re.I | re.ASCII)
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.I
)
_CLOCK = re.compile(
    r"(\d\d?)[:h]([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.I
)


def parse_time(text: str) -> float:
    """Seconds, from ISO 8601 (UTC unless it says otherwise) or a time of day. Day and month are never guessed."""
    if clock := _CLOCK.fullmatch(text := text.strip()):
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", ".")) - _ahead_s(clock[5])
    if not (iso := _ISO.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute = (int(part or 0) for part in iso.groups()[:5])
    minute_s = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
    return minute_s + float((iso[6] or "0").replace(",", ".")) - _ahead_s(iso[7])


def _ahead_s(zone: str | None) -> int:
    zone = (zone or "Z").replace(":", "")
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0)) if zone[0] in "+-" else 0


def parse_date(text: str, order: str) -> float:
    """Midnight in UTC, or NaN. `order` counts only where the text leaves it open."""
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{5}", text) and SERIAL_DAYS[0] <= int(text) < SERIAL_DAYS[1]:
            return (SERIAL_ZERO + timedelta(int(text))).timestamp()
        match = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text) or _DATE.fullmatch(text)
        if match:
            parts = [part.casefold() for part in match.groups()]
            if parts[0].isalpha():
                order = "mdy"
            elif len(parts[0]) == 4:
                order = "ymd"
            elif parts[1].isalpha():
                order = "ymd" if order == "ymd" and len(parts[2]) < 4 and len(parts[0]) > 2 else "dmy"
            day, month, year = (parts[order.index(letter)] for letter in "dmy")
            number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            century = {2: 1900 if year >= "69" else 2000, 4: 0}.get(len(year))
            if century is not None:
                return datetime(century + int(year), number, int(day), tzinfo=timezone.utc).timestamp()
    return math.nan


def _clock_after(date: re.Match[str]) -> str:
    """It may be spelled to suit a file's name, as in 2026.01.31_14.05.09."""
    return re.sub(r"^(\d\d?)([.-])(\d\d)\2(?=\d\d)", r"\1:\3:", date.string[date.end() :].lstrip("T,_ "))


class Times:
    """Dates are numbered as they come, since only the whole column may show their order."""

    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order = path, order
        self._dates: dict[str, int] = {}
        self._has_clocks = self._is_packed = self._has_zones = False

    @property
    def are_clocks(self) -> bool:
        return self._has_clocks or self._is_packed

    def are_local(self, column: Column) -> bool:
        return not self._has_zones and (self.are_clocks or bool(self._dates) or column.factor == DAY_S)

    def split(self, cell: str, decimal: str) -> tuple[float, int]:
        """A cell's number or seconds, NaN if absent and infinite if unreadable; and the number of its date, or -1."""
        cell = cell if cell == cell.strip() else cell.strip()  # a Number stays one
        self._has_zones = self._has_zones or (":" in cell and bool(_ZONE.search(cell)))
        try:
            seconds, self._has_clocks = parse_time(cell), True
            return seconds, -1
        except ValueError:
            pass
        with suppress(ValueError):
            return parse_number(cell, decimal), -1
        if date := _DATE.match(cell):
            with suppress(ValueError):
                rest = _clock_after(date)
                seconds, self._has_clocks = parse_time(rest) if rest else 0.0, True
                return seconds, self._dates.setdefault(date[0], len(self._dates))
        return math.inf, -1

    def split_date(self, cell: str) -> tuple[float, int]:
        """The same for a cell of the column of dates, which may hold a time of day too."""
        cell = cell.strip()
        if cell.casefold() in ABSENT:
            return math.nan, -1
        if not re.search(r"\d", cell):
            return math.inf, -1
        date, self._has_zones = _DATE.match(cell), self._has_zones or bool(_ZONE.search(cell))
        rest, seconds = _clock_after(date) if date else "", math.inf
        with suppress(ValueError):
            seconds = parse_time(rest) if rest else 0.0
        return seconds, self._dates.setdefault(date[0] if date else cell[:40], len(self._dates))

    def seconds(self, values: dict[str, np.ndarray], columns: dict[str, Column]) -> np.ndarray:
        """Takes `time`, `date` and their `_day` numbers out of `values`."""
        midnights, lines = self._midnights(), values["line"]
        days = None
        if "date" in values:
            days, clock = midnights[values.pop("date_day")], values.pop("date")
            if "time" not in values:
                return self._told(np.where(np.isinf(clock), clock, days + clock), lines, columns["date"])
        times, own_day = values.pop("time"), values.pop("time_day")
        times = np.where(own_day < 0, times, times + midnights[own_day])
        unreadable = np.isinf(times)
        times[unreadable] = math.nan
        is_dated = days is not None and bool(np.isfinite(days).any() or len(self._dates) > 1)
        times = self._in_seconds(times, columns["time"], is_dated)
        of_day = np.abs(times) < 2 * DAY_S  # other times count from a zero of their own
        if days is not None and is_dated and (self._has_clocks or of_day[np.isfinite(times)].all()):
            times = np.where(of_day, times + days, times)
        elif columns["time"].factor in (None, 1.0) and not (times >= DAY_S).any():
            known = times[np.isfinite(times)]  # times of day, perhaps past midnight
            times[np.isfinite(times)] += DAY_S * np.cumsum(np.diff(known, prepend=known[:1]) < -0.9 * DAY_S)
        times[unreadable | (np.abs(times) >= 1e12)] = math.inf
        return self._told(times, lines, columns["time"])

    def _told(self, times: np.ndarray, lines: np.ndarray, column: Column) -> np.ndarray:
        """Says which rows have no time, unless the column is simply empty, or that has been said of its dates."""
        lacking = ~np.isfinite(times)
        if np.isinf(times).any() or (lacking.any() and not lacking.all()):
            notify(
                f"{self._path}, line {lines[lacking.argmax()]}: {column.title} or its date is empty, "
                "or neither a number nor like 2026-01-31 14:05:09. "
                f"Such rows ({lacking.sum():,}) are used without a time; {NEEDED_BY}"
            )
        return np.where(lacking, math.nan, times)

    def _midnights(self) -> np.ndarray:
        """Of each date, with a last NaN for the number -1."""
        texts, orders = list(self._dates), ORDERS if self._order == "auto" else (self._order,)
        if self._order == "auto" and all(re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d+\.?", text) for text in texts):
            orders = ("dmy",)  # wherever dates have dots, the day comes first
        readings = [np.array([*(parse_date(text, order) for text in texts), math.nan]) for order in orders]
        most = max(np.isfinite(reading).sum() for reading in readings)
        best = {order: r for order, r in zip(orders, readings, strict=True) if np.isfinite(r).sum() == most}
        first = next(iter(best.values()))
        unclear = np.any([(other != first) & np.isfinite(np.fmax(other, first)) for other in best.values()], axis=0)
        if unclear.any():
            flags = " or ".join(f"--date-order {order}" for order in best)
            problem = f"the date {texts[unclear.argmax()]!r} can be read in more than one way"
            notify(f"{self._path}: {problem}, so it is not used, and days are not told apart: give {flags}")
        elif texts and not most:
            notify(f"{self._path}: the date {texts[0]!r} is not like 2026-01-31, and is not used; {NEEDED_BY}")
        # Leaving out only some would keep just the days that equal their month.
        return np.full(len(first), math.nan) if unclear.sum() > 1 else np.where(unclear, math.nan, first)

    def _in_seconds(self, times: np.ndarray, column: Column, is_dated: bool) -> np.ndarray:
        known, unit = times[np.isfinite(times)], column.unit if column.factor else ""
        if not len(known) or (self._has_clocks and unit):
            return times
        if not unit and self._dates and not self._has_clocks and (unit := _packed_clock(known)):
            notify(f"{self._path}: {column.title} is read as a clock, {unit}; if it is seconds, give --unit time=s")
        if unit.startswith("hhmm"):
            self._is_packed = True
            hours, rest = np.divmod(times * (100 if unit == "hhmm" else 1), 10_000)
            return np.where((rest < 6000) & (rest % 100 < 60), 3600 * hours + 60 * (rest // 100) + rest % 100, np.inf)
        typical = np.median(np.abs(known))
        is_serial = SERIAL_DAYS[0] < typical < SERIAL_DAYS[1]
        if column.factor:
            return times * column.factor + SERIAL_ZERO.timestamp() * (is_serial and column.factor == DAY_S)
        steps = np.diff(np.unique(known))
        if is_serial and len(steps) and np.median(steps) < SERIAL_STEP:
            notify(f"{self._path}: the times were read as seconds; for a spreadsheet's dates, give --unit time=days")
        elif is_dated and not self._has_clocks and known.max() <= 24:
            notify(f"{self._path}: the times were read as seconds; if not, give --unit time=h or --unit time=days")
        # Epoch times show their unit by their size: no recording is from beyond the year 5000.
        return times * next((factor for factor in (1.0, 1e-3, 1e-6, 1e-9) if typical * factor < 1e11), 1e-12)


def _packed_clock(times: np.ndarray) -> str:
    """Beside a date, 810 is ten past eight, unless some value could not be a clock's."""
    if (times != np.rint(times)).any() or times.min() < 0 or (times % 100 >= 60).any() or times.max() < 100:
        return ""
    if times.max() <= 2400:
        return "hhmm"
    return "hhmmss" if times.max() <= 240_000 and (times % 10_000 < 6000).all() else ""
