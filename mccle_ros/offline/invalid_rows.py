"""Leaves out what a log holds that is no reading: values that stand for none, and positions that leap away."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from mccle_ros.notices import notify
from mccle_ros.recordings.log import REPORTED_ROWS, Log

NO_ANSWER_M = 0.0, -1.0
FEWEST_HELD, HELD_STEPS, LEAST_HELD_M = 3, 10.0, 0.1  # equal ranges, over so many of their steps, and at least so far
HELD_BY_CHANCE = 0.001  # at most, that any run of fresh levels in a log is taken for a held one
NEIGHBOURS, LEAP_STEPS, LEAST_LEAP_M = 7, 50.0, 1000.0  # a leap counts in the track's usual steps


def sifted(log: Log) -> Log:
    is_none = np.isin(log.rows["range"], NO_ANSWER_M)
    log = _without(log, "range", is_none, "are exactly 0 or -1, which means no answer")
    log = _without(log, "range", _held_ranges(log), "only repeat the last one while the receiver moves on")
    log = _without(log, "level", _held_levels(log), "only repeat the last one while the receiver moves on")
    if (is_wild := _are_wild(log)).any():
        notify(f"rows whose position lies far from those before and after are left out{_at(log, is_wild)}")
    return log[~is_wild]


def _without(log: Log, column: str, which: np.ndarray, why: str) -> Log:
    """A row stays, without that value, if it has an angle or a further value. A level is as stale as its range."""
    if not which.any():
        return log
    if not (kept := ~which | np.isfinite(log.rows["aoa"]) | log.has_extra.any(1)).any():
        raise ValueError(f"all {column}s {why}")
    notify(f"{which.sum():,} of {len(log):,} {column}s {why}, and are left out{_at(log, which)}")
    log = log[kept]
    log.rows[column][which[kept]] = np.nan
    return log


class _Runs(NamedTuple):
    """For each of the rows, in their order, the run of equal values that it is in."""

    rows: np.ndarray  # indices into the log, by transmitter and receiver
    is_first: np.ndarray
    may_be_held: np.ndarray  # it repeats the first, and the receiver has moved on
    moved_m: np.ndarray  # how far the receiver got during the run
    places: np.ndarray  # a survey logs several readings at each place, so a run counts its places
    step: float  # to which the values are rounded


def _runs(log: Log, column: str, among: np.ndarray | bool = True) -> _Runs | None:
    order = np.flatnonzero(among & np.isfinite(log.rows[column]))
    rows = log.rows[order := order[np.lexsort((log.rows["rx"][order], log.rows["tx"][order]))]]
    if not len(steps := np.diff(np.unique(rows[column]))):
        return None
    is_first = np.append(True, np.any([np.diff(rows[name]) != 0 for name in ("tx", "rx", column)], 0))
    firsts, run = np.flatnonzero(is_first), is_first.cumsum() - 1
    moved_m = np.linalg.norm([rows[axis] - rows[axis][firsts[run]] for axis in "xyz"], axis=0)
    places = np.add.reduceat(is_first | np.append(True, np.diff(moved_m) != 0), firsts)
    moved_m, places = np.maximum.reduceat(moved_m, firsts)[run], places[run]
    may_be_held = ~is_first & (moved_m > LEAST_HELD_M) & (places >= FEWEST_HELD)
    return _Runs(order, is_first, may_be_held, moved_m, places, steps.min())


def _held_ranges(log: Log) -> np.ndarray:
    """All but the first of each run of equal ranges that rounding cannot explain."""
    is_held = np.zeros(len(log), bool)
    if runs := _runs(log, "range"):
        is_held[runs.rows] = runs.may_be_held & (runs.moved_m > HELD_STEPS * runs.step)
    return is_held


def _held_levels(log: Log) -> np.ndarray:
    """The same for runs of levels that chance cannot explain. The loudest level stays: the receiver may saturate."""
    is_held = np.zeros(len(log), bool)
    if runs := _runs(log, "level", np.isnan(log.rows["aoa"]) & np.isnan(log.rows["range"])):
        rows = log.rows[runs.rows]
        is_change = runs.is_first[1:] & (np.diff(rows["tx"]) == 0) & (np.diff(rows["rx"]) == 0)
        # The more steps a level usually changes by, the more seldom a fresh one equals the last.
        repeat_chance = runs.step / np.median(np.abs(np.diff(rows["level"]))[is_change]) if is_change.any() else 1.0
        is_long = len(rows) * repeat_chance ** (runs.places - 1.0) < HELD_BY_CHANCE
        is_held[runs.rows] = runs.may_be_held & is_long & (rows["level"] < rows["level"].max())
    return is_held


def _are_wild(log: Log) -> np.ndarray:
    """Bearings are judged for each transmitter, since a few of them make a visit to another site."""
    labels = log.rows["rx"] + len(log.rx_ids) * log.rows["tx"].astype(int) * log.has("aoa")
    is_wild = np.zeros(len(log), bool)
    order = np.lexsort((log.rows["time"], labels))
    for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        at = log.rows["x"][rows] + 1j * log.rows["y"][rows]
        is_new = np.append(True, np.diff(at) != 0)
        if len(track := at[is_new]) > NEIGHBOURS:
            x, y = (median_filter(axis, NEIGHBOURS, mode="mirror") for axis in (track.real, track.imag))
            limit_m = max(LEAP_STEPS * np.quantile(np.abs(np.diff(track)), 0.6), LEAST_LEAP_M)
            is_wild[rows] = (np.abs(track - x - 1j * y) > limit_m)[is_new.cumsum() - 1]
    # A transmitter that was heard only there has not been contradicted.
    return is_wild & np.isin(log.rows["tx"], log.rows["tx"][~is_wild])


def _at(log: Log, which: np.ndarray) -> str:
    if log.lines is None:
        return ""
    lines = np.unique(log.lines[which]).tolist()
    return f": line {', '.join(map(str, lines[:REPORTED_ROWS]))}{', ...' * (len(lines) > REPORTED_ROWS)}"
