"""What the readings have shown besides the position: of each receiver's errors, the power and the propagation."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from torch import Tensor

from mccle_ros.inference.chain import Chain
from mccle_ros.inference.noise import PRIOR_READINGS, Terms, entries_of
from mccle_ros.models.errors import POWER
from mccle_ros.models.quantities import ANGLE, LEVEL, RANGE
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
class ErrorEstimates:
    power: tuple[float, float]  # above the model's, in dB: the mean and the deviation
    receivers: dict[str, ReceiverErrors] = field(default_factory=dict)
    propagation: dict[str, float] = field(default_factory=dict)
    # Of each receiver's odometry: the drift in rad/m, its deviation, and the way driven.
    drifts: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    readings: int = 0  # that were judged
    misfits: int = 0  # of those, the outliers


class ErrorBelief(NamedTuple):
    """From one receiver's readings of one kind."""

    quantity: int
    terms: Terms
    row: int  # of the terms: the last of those readings
    readings: int
    outliers: float
    # Weighted samples [s]: each has a noise hypothesis, and a mean and a variance [s, d] for the terms' entries.
    chance: np.ndarray
    hypothesis: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    def entry(self, name: str) -> tuple[float, float]:
        """Its mean and deviation, in its own unit."""
        index = entries_of(self.terms.errors).index(name)
        size = self.terms.noise.size[self.row, self.hypothesis, index]
        mean = float(self.chance @ (means := size * self.mean[:, index]))
        return mean, math.sqrt(max(self.chance @ (size**2 * self.variance[:, index] + (means - mean) ** 2), 0.0))

    @property
    def spread(self) -> float:
        """Of the noise and the field together."""
        noise, table = self.terms.noise, self.terms.errors
        white_var = noise.white_var[self.row, :, 0] / table.shape[0].variance
        spreads = np.sqrt(white_var + noise.size[self.row, :, entries_of(table).index("field")] ** 2)
        return float(self.chance @ spreads[self.hypothesis])


def learned_along(chain: Chain, samples: Candidates) -> Iterator[ErrorBelief]:
    """The kept places are scored again, on samples of the posterior."""
    passes = list(chain.by_receiver(samples))
    chances = {key: filters.log_weight.softmax(0) / len(samples.xy) for key, _, filters in passes}  # the last stays
    outliers = 0.0
    for key, rows, filters in passes:
        (channel, _, terms), chance, before = chain.segments[key], chances[key], outliers if rows.start else 0.0
        outliers = float((chance * filters.outliers[:, 0]).sum())
        parts = chance, filters.mean.mT, filters.covariance.diagonal(0, 1, 2)
        weight, mean, variance = (on_host(own.flatten(0, 1)) for own in parts)
        counts, hypothesis = (rows.stop - rows.start, outliers - before), np.arange(len(chance)).repeat(len(samples.xy))
        quantity = chain.channels[channel].quantity
        yield ErrorBelief(quantity, terms, rows.stop - 1, *counts, weight, hypothesis, mean, variance)


def estimates_of(learned: Iterable[ErrorBelief], receivers: Iterable[str], power_std_db: float) -> ErrorEstimates:
    """A receiver's strongest kind of measurement comes first."""
    found, misfits = ErrorEstimates((0.0, power_std_db)), 0.0
    errors: dict[str, dict[str, float]] = {name: {} for name in receivers}
    for own in learned:
        table, last = own.terms.errors, own.terms.steps[own.row]
        names, of_receiver, propagation = entries_of(table), errors[last.pose.receiver], found.propagation
        if "outlier_share" not in of_receiver:
            expected = PRIOR_READINGS * table.outlier_rate
            of_receiver["outlier_share"] = (own.outliers + expected) / (own.readings + PRIOR_READINGS)
            found.readings, misfits = found.readings + own.readings, misfits + own.outliers
        if own.quantity == ANGLE:
            of_receiver["offset_rad"], of_receiver["offset_std_rad"] = own.entry("bias")
            of_receiver["spread_rad"] = own.spread
        if "gain" in names or own.quantity == LEVEL:
            of_receiver["gain_db"] = own.entry("gain" if "gain" in names else "bias")[0]
        if "drift" in names:
            steps = (step for step in own.terms.steps if step.pose.receiver == last.pose.receiver)
            found.drifts[last.pose.receiver] = *own.entry("drift"), max(step.odometer.driven_m for step in steps)
        if POWER in names and own.entry(POWER)[1]:
            found.power = own.entry(POWER)
        if own.quantity == LEVEL and "path_loss_exponent" in names:
            propagation["path_loss_exponent"], propagation["path_loss_exponent_std"] = own.entry("path_loss_exponent")
            propagation["level_at_10m_db"], propagation["level_at_10m_std_db"] = own.entry("level_at_10m_db")
            propagation["level_spread_db"] = own.spread
        if own.quantity == RANGE and "range_excess" in names:
            propagation["range_scale"] = 1 + own.entry("range_excess")[0]
            propagation["range_offset_m"], propagation["range_spread_m"] = own.entry("range_offset_m")[0], own.spread
    for name, values in sorted(errors.items()):
        of_angle = values.get("offset_rad"), values.get("offset_std_rad"), values.get("spread_rad")
        found.receivers[name] = ReceiverErrors(*of_angle, values.get("outlier_share", 0.0), values.get("gain_db", 0.0))
    found.misfits = round(misfits)
    return found


def on_host(tensor: Tensor) -> np.ndarray:
    return tensor.cpu().numpy().astype(float)
