"""What a model hands to the error recursion: by how much each reading misses what each candidate predicts.

In shapes, n counts readings, m the Gaussians of a likelihood and k candidates. Each may be 1, and then broadcasts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch import Tensor

from mccle_ros.models.errors import ErrorTable

ROOT_TAU = math.sqrt(math.tau)
ANY_ANGLE_VAR = 1e4  # of a Gaussian that says nothing of the angle


class Assumptions(NamedTuple):
    """What the localizer's user has said of the world."""

    infers_errors: bool = True  # or else the declared errors are all there is
    power_std_db: float = 0.0
    outlier_rate: float = 0.0005
    tx_height: float | None = None
    is_moving: bool = False  # the transmitter


class Candidates(NamedTuple):
    xy: Tensor  # float64 [k, 2]
    std_m: Tensor  # [k]: each stands for the ground about it, weighted by a Gaussian of this deviation


Score = Callable[[Candidates], Tensor]  # a log-likelihood [k]


class Gradient(NamedTuple):
    """Of a prediction, along the transmitter's position. Each is [n, k]."""

    x: Tensor
    y: Tensor
    # The direction from the receiver, over the distance. A gradient turns and shrinks with it.
    out_x: Tensor
    out_y: Tensor

    def times(self, factor: Tensor | float) -> "Gradient":
        return self._replace(x=self.x * factor, y=self.y * factor)

    def plus(self, other: "Gradient") -> "Gradient":
        return self._replace(x=self.x + other.x, y=self.y + other.y)


class Censored(NamedTuple):
    """A part of a likelihood that only bounds the level: height · Φ((threshold - e₂) / √variance)."""

    height: Tensor  # [n, k], as are the others
    threshold: Tensor
    variance: Tensor


class Level(NamedTuple):
    """A level that is measured together with an angle, and has the error e₂.

    Each Gaussian of the angle is multiplied by  exp(-(residual - e₂)² / 2 variance) / √variance.
    """

    residual: Tensor  # [n, m, k], as is the next
    variance: Tensor
    shear: Tensor  # [n, k], dB per radian: through the antenna's gain, e₂ holds this much of the angle's error
    gradient: Gradient  # without that
    censored: Censored | None = None
    floor: Tensor | None = None  # [n, k]: a part of the likelihood on which no error acts


class Residuals(NamedTuple):
    """A likelihood, in units of an outlier's, as a function of the measurement's error e:

    Σ weight · exp(-(residual - e)² / 2 variance) / √variance
    """

    residual: Tensor  # [n, m, k]: measured less predicted
    weight: Tensor  # [n, m, k]
    variance: Tensor  # [n, m, k], to which the white noise of the error table is added
    gradient: Gradient
    slopes: tuple[Tensor, ...] = ()  # each [n, k]: of the prediction, along each of the error table's constants
    level: Level | None = None


class Channel(NamedTuple):
    """The readings that have one kind of measurement, and share one table of errors."""

    quantity: int
    rows: np.ndarray  # which readings, in rising order
    errors: ErrorTable
    unit: np.ndarray | float = 1.0  # for each of them, a factor on the table's sizes


class Comparison(NamedTuple):
    """Some readings, ready to be compared with any candidates."""

    channels: list[Channel]
    # For each channel its residuals; and a log-likelihood [n, k] to add, on which no error acts.
    at: Callable[[Candidates], tuple[list[Residuals], Tensor | None]]
