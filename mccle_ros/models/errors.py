"""How a model says which sizes its errors may have. docs/concepts/fusion.md has the equations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

POSITION_M = 15.0  # a pose from a map has a new error after about this far
POWER = "power_db"  # the name of the constant by which the transmitter is stronger than the model takes it to be


class NoiseHypothesis(NamedTuple):
    """One set of sizes. Each is a standard deviation, in the unit of its kind of measurement."""

    prior: float
    white: float = 0.0  # new with each reading
    bias: float = 0.0  # constant for one receiver
    correlated: float = 0.0  # a field over the receiver's places, whose correlation falls to 1/e...
    length_m: float = 0.0  # ...over this distance
    length_share: float = 0.0  # plus this share of the drive's size,
    turn_rad: float = math.inf  # or over this turn
    trend: float = 0.0  # a field so smooth that it is a plane: by this it changes over the drive's size
    drift_rad_m: float = 0.0  # of odometry's heading
    wheel_scale: float = 0.0  # of odometry's distances
    # Of a level that comes with the angle: white, constant for one receiver, and lasting as a position error does.
    fading_db: float = 0.0
    gain_db: float = 0.0
    shadow_db: float = 0.0
    # The shares of a declared heading error's variance that are white, bias and correlated.
    declared: tuple[float, float, float] = (0.0, 0.0, 0.0)
    # The mean and the deviation of each constant that all receivers share, such as the transmitter's power.
    constants: tuple[tuple[float, float], ...] = ()

    @property
    def shares(self) -> tuple[float, float, float]:
        """Of the variance: white, bias and correlated."""
        total = self.white**2 + self.bias**2 + self.correlated**2
        return self.white**2 / total, self.bias**2 / total, self.correlated**2 / total

    def scaled(self, size: float, prior: float = 1.0) -> "NoiseHypothesis":
        sizes = {name: size * getattr(self, name) for name in ("white", "bias", "correlated", "trend")}
        return self._replace(prior=prior * self.prior, **sizes)


class Component(NamedTuple):
    """One Gaussian of the white noise's distribution, in units of `NoiseHypothesis.white`."""

    weight: float
    mean: float
    variance: float


GAUSSIAN = (Component(1.0, 0.0, 1.0),)
# Student's t with 4 degrees of freedom.
STUDENT = Component(0.53, 0.0, 0.68), Component(0.39, 0.0, 1.9), Component(0.08, 0.0, 9.0)


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """All that a model assumes of the errors of one kind of measurement."""

    hypotheses: tuple[NoiseHypothesis, ...]
    shape: tuple[Component, ...] = GAUSSIAN
    constants: tuple[str, ...] = ()  # the names of `NoiseHypothesis.constants`
    outlier_rate: float = 0.0  # before any reading
    outlier_std: float = 1e6  # about what is predicted
    learns_outliers: bool = True  # or else the rate stays as it is
    echo_share: float = 0.0  # of the drive's size: how far a run of outliers lasts
    echoes_agree: bool = True  # in such a run the bearings are alike
    has_level: bool = False  # each angle comes with a level, on which the constants then act
    is_shared: bool = True  # one hypothesis holds for all receivers
    position_m: float = 0.0  # the correlation length of a declared position error
    shift_m: float = 0.0  # an error that all readings share, and that looks just like another position
    # These three count only for a transmitter that moves.
    offsets: tuple[str, ...] = ()  # the constants that its path can mimic
    near_m: float = 0.0  # nearer than this to a receiver, the noise grows
    tracking_tempering: float = 1.0  # the exponent of each reading's likelihood

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Each field of the hypotheses, with a row for each."""
        by_field = zip(NoiseHypothesis._fields, zip(*self.hypotheses, strict=True), strict=True)
        columns = {name: np.array(values, float) for name, values in by_field}
        columns["constants"] = columns["constants"].reshape(len(self.hypotheses), len(self.constants), 2)
        columns["prior"] /= columns["prior"].sum()
        return columns
