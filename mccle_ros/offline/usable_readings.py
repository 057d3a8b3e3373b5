"""The model that suits a log, and the readings of a log that a model can use."""

import numpy as np
import torch

from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.notices import notify
from mccle_ros.recordings.log import Log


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
