"""Whether a log suits a model, and what its user should know before trusting the result."""

import math

import numpy as np
import torch

from mccle_ros.models.model import Model
from mccle_ros.models.quantities import QUANTITIES, RANGE
from mccle_ros.models.scorer import Scorer
from mccle_ros.notices import notify
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import by_level_alone
from mccle_ros.recordings.log import Log

UNEVEN_M = 0.3  # receivers' heights that differ by more cannot all be the transmitter's
RANGE_SPAN_ROOM = 5.0


def default_model(log: Log) -> str:
    return "generic" if log.has("range") or not log.has("aoa") else "bearing"


def usable_part(model: Model, log: Log) -> Log:
    """Without the readings that have nothing for the model, which are counted. Raises ValueError if none is left."""
    if not isinstance(model, Scorer):
        return _scorable_part(model, log)
    if model.front_to_back_db and not log.has_headings:
        raise ValueError("a directional antenna needs its heading, and the log has no column rx_yaw or heading")
    usable, absent = np.ones(len(log), bool), np.isnan(log.rows["aoa"])
    for first in np.flatnonzero(absent)[:1]:
        try:
            model.require_usable(next(log[first[None]].measurements()))
        except ValueError as error:
            if absent.all():
                raise
            notify(f"{absent.sum():,} of {len(log):,} readings are left out: {error}")
            usable = ~absent
    if model.needs_snr and (absent := usable & np.isnan(log.rows["level"])).any():
        problem = f"the model '{model.kind}' needs a level, from the column snr"
        if not (usable := usable & ~absent).any():
            raise ValueError(
                f"{problem}, and the log has none: name it with --column rssi=TITLE, or give another --model; "
                "'bearing' needs none"
            )
        notify(f"{absent.sum():,} of {len(log):,} readings are left out: {problem}")
    return log[usable]


def _scorable_part(model: Model, log: Log) -> Log:
    """Only trying tells what a model of one's own needs. One reading stands for all that lack the same values."""
    has = np.column_stack([log.has_extra, *(np.isfinite(log.rows[n]) for n in ("aoa", "level", "range", "elevation"))])
    _, firsts, kinds = np.unique(has, axis=0, return_index=True, return_inverse=True)
    problems = {}
    for kind, first in enumerate(firsts):
        near_xy = torch.tensor(log.rx_pose[first, :2] + [[1.0, 2.0], [3.0, -4.0]], device=model.device)
        try:
            model.check(next(log[first[None]].measurements()), near_xy.clone)
        except ValueError as error:
            where = "" if log.lines is None else f"line {log.lines[first]}: "
            problems[kind] = f"{where}{error}; the log's further values are: {', '.join(log.extra)[:200] or 'none'}"
    if not (usable := ~np.isin(kinds.ravel(), list(problems))).any():
        raise ValueError(problems[len(firsts) - 1])
    if problems:
        notify(f"{(~usable).sum():,} of {len(log):,} readings are left out, such as {problems[max(problems)]}")
    return log[usable]


def is_surveyed(model: Model, log: Log) -> bool:
    """Whether the model has a radio map for one of the log's receivers, where it stands."""
    if not isinstance(model, Scorer):
        return False
    model, firsts = model.in_frame(log.projection), log[np.unique(log.rows["rx"], return_index=True)[1]]
    return any(model.learned(clue, reading, None) for reading in firsts.measurements() for clue in QUANTITIES)


def doubts(model: Model, log: Log, options: SearchOptions) -> list[str]:
    """Of one transmitter's readings. Each is the same text for all transmitters, so that it can be said once."""
    found: list[str] = []
    if by_level_alone(model, log) and not options.area and options.margin is None and not is_surveyed(model, log):
        found.append(
            "levels alone seldom rule out a strong transmitter far away, and the search keeps near the receivers: "
            "give --area or --margin for where it may be"
        )
    if not isinstance(model, Scorer) or RANGE not in model.quantities or not log.has("range"):
        return found
    rows = log.rows[np.isfinite(log.rows["range"])]
    if options.tx_height is None and (np.ptp(rows["z"]) > UNEVEN_M or log.has("tx_z")):
        found.append(
            "ranges depend on the transmitter's height, which is taken to be each receiver's own: give --tx-height"
            + " (the column tx_z is the truth, and is not used for locating)" * log.has("tx_z")
        )
    # Two ranges to one transmitter differ by no more than the receivers' distance.
    spread_m = math.hypot(*(np.ptp(rows[axis]) for axis in "xyz"))
    span_m = np.ptp(np.quantile(rows["range"], [0.25, 0.75]))
    if not options.tx_speed and span_m > RANGE_SPAN_ROOM * max(spread_m, 1.0):
        found.append(
            "the ranges differ by far more than the receivers' positions do: if they are in another unit, give it, "
            "as in --unit range=mm; if the transmitter moves, give --tx-speed"
        )
    return found
