"""A fix is one transmitter on one occasion: the readings that give one position."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.log import MAX_IDS, Log
from mccle_ros.settings import SUFFIXES

MAX_FIXES = MAX_IDS
DATES_S = 1e8, 2e11  # a time between these counts from 1970; an earlier one, from when some clock was started
ID_JOINT = "/"
LEAST_STEP_BACK_S = 60.0  # of a clock, to suggest another day
TIME_ROUNDING_S = 1e-6  # so that a reading at a window's very start falls into it


@dataclass(frozen=True)
class Fix:
    tx_id: str
    log: Log
    number: int | None = None  # from 1, where silences or windows divide a transmitter's readings
    id_columns: int = 1  # how many were joined to make the id

    @property
    def name(self) -> str:
        return f"{self.tx_id} fix {self.number}".lstrip() if self.number else self.tx_id

    @property
    def track(self) -> str:
        """What the fixes of one animal share: the first of the id's columns."""
        return self.tx_id.rsplit(ID_JOINT, self.id_columns - 1)[0]

    @property
    def span_s(self) -> tuple[float, float] | None:
        times = self.log.rows["time"]
        return (float(np.nanmin(times)), float(np.nanmax(times))) if self.log.has("time") else None

    @property
    def time_zone(self) -> str:
        return time_zone(span_s[0], self.log) if (span_s := self.span_s) else ""

    @property
    def span_text(self) -> tuple[str, ...]:
        """Empty without times."""
        return tuple(time_text(time_s, self.log.has_clocks) for time_s in self.span_s or ())


def fixes_of(whole: Log, gap_s: float | None, id_columns: int = 1, window_s: float | None = None) -> list[Fix]:
    """In the transmitters' order of first appearance, and then by time."""
    if gap_s is None and window_s is None:
        return [Fix(tx_id, log, None, id_columns) for tx_id, log in whole.transmitters()]
    flag = "--window" if window_s else "--fix-gap"
    timed = np.isfinite(whole.rows["time"])
    if not timed.any():
        raise ValueError(
            f"{flag} needs times, and the log has none that can be used: give --column time=TITLE, and --date-order "
            f"for dates that can be read two ways; or, in place of {flag}, name "
            "both the transmitter's column and the fix's, as in --column tx_id=Animal --column tx_id=FixNo"
        )
    if not timed.all():
        notify(f"{(~timed).sum():,} of {len(whole):,} readings are left out: without a time they belong to no fix")
    if _may_span_days(whole[timed]):
        notify(
            f"the times of day start over, and have no date, so {flag} cannot tell days apart: if the log has "
            "several days, give --column date=TITLE"
        )
    fixes: list[Fix] = []
    for tx_id, log in whole[timed].transmitters():
        labels = burst_labels(log, gap_s or math.inf)
        if window_s:
            labels = _window_labels(log.rows["time"], labels, window_s)
        if len(fixes) + labels.max() >= MAX_FIXES:
            length = duration_text(window_s or gap_s or 0.0)
            raise ValueError(f"{flag} {length} makes more than {MAX_FIXES:,} fixes: give a longer one")
        fixes += [
            Fix(tx_id, _with_its_silences(part), number, id_columns)
            for number, part in enumerate(log.groups(labels), 1)
        ]
    return fixes


def picked(whole: Log, ids: list[str]) -> Log:
    """Their rows. Letter case and a MAC's colons do not count. Of a joined id, the start will do."""

    def plain(tx_id: str) -> str:
        return re.sub(r"(?<=[\da-f]{2})[:-](?=[\da-f]{2})", "", tx_id.strip().casefold())

    names, codes = [plain(own) + ID_JOINT for own in whole.tx_ids], list[int]()
    for tx_id in ids:
        own = [code for code, name in enumerate(names) if name.startswith(plain(tx_id) + ID_JOINT)]
        if not np.isin(own, whole.rows["tx"]).any():
            some = ", ".join(repr(name[:80]) for name in whole.tx_ids[:5] if name) or "none: give --column tx_id=TITLE"
            raise ValueError(f"--ids names {tx_id!r}, of which the log has no reading. Its ids begin with {some}")
        codes += own
    return whole[np.isin(whole.rows["tx"], codes)]


def _with_its_silences(log: Log) -> Log:
    """At another time, the transmitter was somewhere else."""
    if log.silences is None:
        return log
    times_s, own_s = log.silences.rows["time"], log.rows["time"]
    return replace(log, silences=log.silences[(own_s.min() <= times_s) & (times_s <= own_s.max())])


def burst_labels(log: Log, gap_s: float) -> np.ndarray:
    """For each row, how many silences longer than `gap_s` came before it. All rows must have a time."""
    times = np.unique(log.rows["time"])
    return np.searchsorted(times[1:][np.diff(times) > gap_s], log.rows["time"], side="right")


def _window_labels(times_s: np.ndarray, bursts: np.ndarray, window_s: float) -> np.ndarray:
    """For each row, how many windows with readings came before its own. A burst's first starts with the burst."""
    starts_s = np.full(bursts.max() + 1, math.inf)
    np.minimum.at(starts_s, bursts, times_s)
    windows = (times_s - starts_s[bursts] + TIME_ROUNDING_S) // window_s
    return np.unique(np.column_stack([bursts, windows]), axis=0, return_inverse=True)[1].ravel()


def _may_span_days(log: Log) -> bool:
    if not log.has_clocks or log.rows["time"].max() > DATES_S[0]:
        return False
    rows = log.rows[np.lexsort((log.rows["rx"], log.rows["tx"]))]
    is_same = (np.diff(rows["tx"]) == 0) & (np.diff(rows["rx"]) == 0)
    return bool((np.diff(rows["time"])[is_same] < -LEAST_STEP_BACK_S).any())


def duration_text(duration_s: float) -> str:
    """As a flag takes it, in the largest unit that divides it."""
    unit = next((unit for unit, size_s in reversed(SUFFIXES["s"].items()) if duration_s % size_s == 0), "s")
    return f"{duration_s / SUFFIXES['s'][unit]:.10g}{unit}"


def time_zone(time_s: float, log: Log) -> str:
    """Of what `time_text` shows. It is empty where the log does not say."""
    return "UTC" * (not log.has_local_times and (log.has_clocks or DATES_S[0] < time_s < DATES_S[1]))


def time_text(time_s: float, is_clock: bool = False) -> str:
    if DATES_S[0] < time_s < DATES_S[1]:
        return (datetime(1970, 1, 1) + timedelta(seconds=math.floor(time_s))).isoformat(" ")
    if is_clock and 0 <= time_s <= DATES_S[0]:
        days, seconds = divmod(math.floor(time_s), 86_400)
        return f"{timedelta(seconds=seconds)!s:0>8}" + f" on day {days + 1}" * bool(days)
    return f"{time_s:.1f} s"
