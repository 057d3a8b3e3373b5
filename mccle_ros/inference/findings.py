"""What the readings have shown besides the position. The kept places are scored again, on samples of the posterior."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch

from mccle_ros.inference.chain import Chain
from mccle_ros.inference.noise import PRIOR_READINGS, Terms, entries_of
from mccle_ros.inference.recursion import Filters
from mccle_ros.models.clues import ANGLE, LEVEL, RANGE
from mccle_ros.models.errors import POWER
from mccle_ros.models.residuals import Candidates


@dataclass(frozen=True)
class ReceiverErrors:
    """Of the angle, the heading's error included. For a learned scorer they are on top of its radio's own noise."""

    offset_rad: float | None  # by which it always reads too high. These three are None if it gives no angle.
    offset_std_rad: float | None
    spread_rad: float | None  # of the rest of the error
    outlier_share: float
    gain_db: float  # by which its levels are above the model's, apart from the transmitter's power


@dataclass
class Findings:
    power: tuple[float, float]  # above the model's, in dB: the mean and the deviation
    receivers: dict[str, ReceiverErrors] = field(default_factory=dict)
    propagation: dict[str, float] = field(default_factory=dict)
    drifts: dict[str, tuple[float, float, float]] = field(
        default_factory=dict
    )  # rad/m, its deviation, and the way driven
    readings: int = 0  # that were judged
    misfits: int = 0  # of those, the outliers


class _Belief(NamedTuple):
    """After one receiver's readings of one kind."""

    entry: Callable[[str], tuple[float, float]]  # the mean and the deviation of an entry of the state
    spread: float
    outliers: float  # with those of the segment's earlier receivers


def findings_of(chain: Chain, samples: Candidates, power_std_db: float) -> Findings:
    found, passes = Findings((0.0, power_std_db)), list(chain.by_receiver(samples))
    chances = {key: filters.log_weight.softmax(0) / len(samples.xy) for key, _, filters in passes}  # the last stays
    errors: dict[str, dict[str, float]] = {}
    misfits = outliers = 0.0
    for key, rows, filters in passes:
        channel, _, terms = chain.segments[key]
        clue, last, before = chain.channels[channel].clue, terms.steps[rows.stop - 1], outliers if rows.start else 0.0
        entry, spread, outliers = _belief(terms, rows.stop - 1, filters, chances[key])
        names, own, count = entries_of(terms.errors), errors.setdefault(last.pose.receiver, {}), rows.stop - rows.start
        if "outlier_share" not in own:  # of its strongest kind of measurement
            own["outlier_share"] = (outliers - before + PRIOR_READINGS * key[0].outlier_rate) / (count + PRIOR_READINGS)
            found.readings, misfits = found.readings + count, misfits + outliers - before
        if clue == ANGLE:
            (own["offset_rad"], own["offset_std_rad"]), own["spread_rad"] = entry("bias"), spread
        if "gain" in names or clue == LEVEL:
            own["gain_db"] = entry("gain" if "gain" in names else "bias")[0]
        if "drift" in names:
            found.drifts[last.pose.receiver] = (
                *entry("drift"),
                max(step.odometer.driven_m for step in terms.steps[rows]),
            )
        if POWER in names and entry(POWER)[1]:
            found.power = entry(POWER)
        if clue == LEVEL and "path_loss_exponent" in names:
            found.propagation["path_loss_exponent"], found.propagation["path_loss_exponent_std"] = entry(
                "path_loss_exponent"
            )
            found.propagation["level_at_10m_db"], found.propagation["level_at_10m_std_db"] = entry("level_at_10m_db")
            found.propagation["level_spread_db"] = spread
        if clue == RANGE and "range_excess" in names:
            found.propagation["range_scale"] = 1 + entry("range_excess")[0]
            found.propagation["range_offset_m"], found.propagation["range_spread_m"] = (
                entry("range_offset_m")[0],
                spread,
            )
    for name in sorted({step.pose.receiver for step in chain.steps}):
        own = errors.get(name, {})
        of_angle = own.get("offset_rad"), own.get("offset_std_rad"), own.get("spread_rad")
        found.receivers[name] = ReceiverErrors(*of_angle, own.get("outlier_share", 0.0), own.get("gain_db", 0.0))
    found.misfits = round(misfits)
    return found


def _belief(terms: Terms, row: int, filters: Filters, chances: torch.Tensor) -> _Belief:
    parts = (
        chances[:, None],
        filters.outliers[:, :1],
        filters.mean,
        filters.covariance.diagonal(0, 1, 2).transpose(1, 2),
    )
    table, names, size = (
        torch.cat(parts, 1).cpu().numpy().astype(float),
        entries_of(terms.errors),
        terms.noise.size[row],
    )
    chance, outliers = table[:, 0], table[:, 1]

    def entry(name: str) -> tuple[float, float]:
        index = names.index(name)
        means, variances = (
            size[:, index, None] * table[:, 2 + index],
            size[:, index, None] ** 2 * table[:, 2 + len(names) + index],
        )
        mean = float((chance * means).sum())
        return mean, math.sqrt(max((chance * (variances + (means - mean) ** 2)).sum(), 0.0))

    white_var = terms.noise.white_var[row, :, 0] / terms.errors.shape[0].variance
    spread = chance.sum(1) @ np.sqrt(white_var + size[:, names.index("field")] ** 2)
    return _Belief(entry, float(spread), float((chance * outliers).sum()))
