"""Leaves out what a log holds that is no reading: ranges that stand for none, and positions that leap away."""

import numpy as np
from scipy.ndimage import median_filter

from mccle_ros.notices import notify
from mccle_ros.recordings.log import REPORTED_ROWS, Log

NO_ANSWER_M = 0.0, -1.0
FEWEST_HELD, HELD_STEPS, LEAST_HELD_M = 3, 10.0, 0.1  # equal ranges, over so many of their steps, and at least so far
NEIGHBOURS, LEAP_STEPS, LEAST_LEAP_M = 7, 50.0, 1000.0  # a leap counts in the track's usual steps


def sifted(log: Log) -> Log:
    is_none = np.isin(log.rows["range"], NO_ANSWER_M)
    log = _without_ranges(log, is_none, "ranges are exactly 0 or -1, which means no answer")
    log = _without_ranges(log, _are_held(log), "ranges only repeat the last one while the receiver moves on")
    if (is_wild := _are_wild(log)).any():
        notify(f"rows whose position lies far from those before and after are left out{_at(log, is_wild)}")
    return log[~is_wild]


def _without_ranges(log: Log, which: np.ndarray, why: str) -> Log:
    """A row stays if it has an angle. Its level would be as stale as its range."""
    if not which.any():
        return log
    if not (kept := ~which | np.isfinite(log.rows["aoa"]) | log.has_extra.any(1)).any():
        raise ValueError(f"all {why}")
    notify(f"{which.sum():,} of {len(log):,} {why}, and are left out{_at(log, which)}")
    log = log[kept]
    log.rows["range"][which[kept]] = np.nan
    return log


def _are_held(log: Log) -> np.ndarray:
    """All but the first of each run of equal ranges that rounding cannot explain."""
    order = np.lexsort((log.rows["rx"], log.rows["tx"]))
    rows, is_held = log.rows[order := order[np.isfinite(log.rows["range"][order])]], np.zeros(len(log), bool)
    if len(steps_m := np.diff(np.unique(rows["range"]))):
        is_first = np.append(True, np.any([np.diff(rows[name]) != 0 for name in ("tx", "rx", "range")], 0))
        firsts, run = np.flatnonzero(is_first), is_first.cumsum() - 1
        moved_m = np.linalg.norm([rows[axis] - rows[axis][firsts[run]] for axis in "xyz"], axis=0)
        is_far = np.maximum.reduceat(moved_m, firsts) > max(HELD_STEPS * steps_m.min(), LEAST_HELD_M)
        # A survey logs several readings at each place, so a run counts its places.
        places = np.add.reduceat(is_first | np.append(True, np.diff(moved_m) != 0), firsts)
        is_held[order] = (is_far & (places >= FEWEST_HELD))[run] & ~is_first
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
