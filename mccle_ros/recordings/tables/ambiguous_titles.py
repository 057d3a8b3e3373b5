"""Titles that have two meanings, between which the readings decide."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.notices import notify
from mccle_ros.recordings.log import Log
from mccle_ros.recordings.text.headers import Column, column_flag

ALONG_RAD, LEAST_STEPS = math.radians(25), 3


def without_course(path: Path, log: Log, title: str, has_speed: bool) -> Log:
    """A phone calls its course `bearing`. One who homes in follows the bearings too, so a speed must confirm it."""
    rows, steps = log.rows, np.diff(log.rows["x"]) + 1j * np.diff(log.rows["y"])
    misses_rad = np.abs(wrap((rows["yaw"] + rows["aoa"])[1:] - np.angle(steps)))
    misses_rad = misses_rad[(steps != 0) & (np.diff(rows["rx"]) == 0) & np.isfinite(misses_rad)]
    is_along = len(misses_rad) >= LEAST_STEPS and np.median(misses_rad) < ALONG_RAD
    if is_along and has_speed and log.has("level"):
        notify(
            f"{path}: {title!r} is the direction of travel, so the levels are used alone; "
            f"if it does point at the transmitter, give {column_flag('bearing', title)}"
        )
        rows["aoa"] = math.nan
        return replace(log, has_headings=False)[np.isfinite(rows["level"]) | np.isfinite(rows["range"])]
    if is_along or has_speed:
        notify(
            f"{path}: {title!r} is read as the transmitter's direction, but may be the direction of travel: "
            f"if so, give {column_flag('heading', title)} and name the level with --column rssi=TITLE"
        )
    return log


def with_ends_checked(path: Path, log: Log, columns: dict[str, Column]) -> Log:
    """An id may name either end of the link. The positions are the receiver's, so they show which."""
    rows, tx, rx = log.rows, columns.get("tx_id"), columns.get("rx_id")

    def count(*names: str) -> int:
        return len(np.unique(rows[list(names)]))

    if tx and tx.guessed and not tx.joined and 1 < (ids := count("tx")) == count("x", "y") == count("x", "y", "tx"):
        if len(log) < 3 * ids and not log.has("range") and not log.has("aoa"):
            return log
        notify(
            f"{path}: {tx.title!r} is read as the receiver, since each is at one place; "
            f"if it is the transmitter, give {column_flag('tx_id', tx.title)}"
        )
        rows["rx"], rows["tx"] = rows["tx"], 0
        return replace(log, rx_ids=log.tx_ids, tx_ids=[""])
    is_anchor = rx and not rx.named and "anchor" in rx.title.casefold() and not log.has("aoa") and not log.has("tx_x")
    if rx and is_anchor and count("x", "y", "rx") >= LEAST_STEPS * count("rx"):
        notify(
            f"{path}: {rx.title!r} is read as the transmitter, since the positions move; "
            f"if it is the receiver, give {column_flag('rx_id', rx.title)}"
        )
        rows["rx"], rows["tx"] = rows["tx"].copy(), rows["rx"].copy()
        return replace(log, rx_ids=log.tx_ids, tx_ids=log.rx_ids)
    return log
