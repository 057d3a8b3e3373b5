"""A model for any direction finder: it needs no training and no signal level.

The angle's error follows Student's t, whose tails allow for reflections. Unless it is given, the spread is one unknown
for all readings, and each layer of scores is one value of it.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from scipy.special import gammaln, log_softmax, stdtr
from torch import Tensor

from mccle_ros.geometry.angles import turned, wrap
from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import GAUSSIAN, POSITION_M, STUDENT, ErrorTable, NoiseHypothesis
from mccle_ros.models.formulas import Formula, rows_with, weights
from mccle_ros.models.line_of_sight import ArrayPoses, LineOfSight, column
from mccle_ros.models.model import Budget
from mccle_ros.models.options import BearingOptions
from mccle_ros.models.quantities import ANGLE
from mccle_ros.models.repeats import merged
from mccle_ros.models.residuals import Assumptions, Candidates, Channel, Comparison, Residuals
from mccle_ros.models.scorer import Expectation, Scorer
from mccle_ros.models.tensors import Readings, hold

FREEDOM = 4.0
SPREADS_RAD = np.radians(np.geomspace(1.0, 64.0, 13))
# A broad prior: direction finders range from a degree in the open to tens of degrees indoors.
TYPICAL_SPREAD_RAD, SPREAD_LOG_STD = math.radians(16.0), 0.7
ANY_SPREAD = 0.12  # the chance that a receiver is nothing like the typical one: a few good readings can then show it
GAUSSIAN_WIDENING = 0.3  # a Gaussian must be wider than Student's t, for which that prior is, to hold the same errors
LEAST_WHITE_RAD = math.radians(1.0)  # a few readings that agree by luck must not talk the noise lower

# How the spread is made up, and from which to which number of degrees. These were chosen, on simulated drives
# and with the recordings of docs/results.md in view.
HARMONICS = "array_sin", "array_cos", "compass_sin", "compass_cos"  # of twice the angle, and of the heading
NO_HARMONICS, SOME_HARMONICS = ((0.0, 0.0),) * 4, ((0.0, math.radians(3)),) * 4
SHAPES = (
    (NoiseHypothesis(0.3, white=0.98, bias=0.14, correlated=0.14, length_m=15), 0, 64),
    (NoiseHypothesis(0.25, white=0.45, bias=0.88, correlated=0.1, length_m=15), 2, 32),  # a compass's offset
    (NoiseHypothesis(0.15, white=0.7, bias=0.7), 4, 4),
    (NoiseHypothesis(0.6, white=0.25, bias=0.28, correlated=0.93, length_share=0.035), 8, 16),  # short echoes
    # Each spread is twice the last, and a long drive tells finer steps apart. So this shape is a sixth smaller.
    (NoiseHypothesis(0.6, white=0.35, bias=0.4, correlated=0.65, length_share=0.08), 8, 16),
    (NoiseHypothesis(0.25, white=0.38, bias=0.3, correlated=0.87, length_share=0.15, turn_rad=2), 4, 16),  # long echoes
    (NoiseHypothesis(0.35, white=0.16, bias=0.77, correlated=0.62, length_share=0.2, turn_rad=2), 16, 16),
    (NoiseHypothesis(0.7, white=0.22, bias=0.7, correlated=0.7, length_share=0.3, trend=2.0), 8, 8),  # and smooth ones
    (NoiseHypothesis(0.7, white=0.25, bias=0.9, correlated=0.25, length_share=0.3, trend=1.8), 8, 8),
    (NoiseHypothesis(0.4, white=0.75, bias=0.3, drift_rad_m=math.radians(0.14), wheel_scale=0.03), 0, 8),  # odometry
    (NoiseHypothesis(0.05, white=0.98, bias=0.2, constants=SOME_HARMONICS), 2, 4),  # a chassis that bends the field
)
# Its own noise hides how long a declared heading error lasts, and takes up what does not. So it is taken to last.
DECLARED_SHARES = 0.05, 0.25, 0.7
OUTLIER_RATE = 0.06
ECHO_SHARE = 0.03  # of the drive's size: how far a run of outliers lasts
NEAR_M = 0.7  # from so near, a difference in height or the bearer's body decides the angle
SCATTER_SHARE = 0.3  # of the repeats' variance, that is left in their mean: an unsteady place is an unreliable one


@cache
def angle_errors(spreads: tuple[tuple[float, float], ...], images: int, infers: bool, rate: float) -> ErrorTable:
    """For pairs of a spread and its prior."""
    table = partial(ErrorTable, constants=HARMONICS, is_shared=False)
    if not infers:
        plain = NoiseHypothesis(1.0, white=1.0, declared=(0.0, 0.0, 1.0), constants=NO_HARMONICS)
        hypotheses = tuple(plain.scaled(*own) for own in spreads)
        return table(hypotheses, STUDENT * images, outlier_rate=rate, learns_outliers=False)
    spreads, least = spreads[::2], min(LEAST_WHITE_RAD, spreads[0][0])
    is_open, total = spreads[-1][0] == SPREADS_RAD[-1], sum(prior for _, prior in spreads)
    priors = {size: (1 - ANY_SPREAD) * prior / total + ANY_SPREAD / len(spreads) for size, prior in spreads}
    priors = {size: prior * size**GAUSSIAN_WIDENING for size, prior in priors.items()}
    scaled = []
    for size, prior in priors.items():
        # A spread that is given, or that is a factor on a calibrated one, comes in every shape.
        shapes = [own for own, least, most in SHAPES if least <= round(math.degrees(size)) <= most or not is_open]
        scaled += [shape.scaled(size, prior / sum(own.prior for own in shapes)) for shape in shapes]
    hypotheses = tuple(
        own._replace(white=max(own.white, least), declared=DECLARED_SHARES, constants=own.constants or NO_HARMONICS)
        for own in scaled
    )
    rate, shape = max(rate, OUTLIER_RATE), GAUSSIAN * images
    return table(hypotheses, shape, outlier_rate=rate, echo_share=ECHO_SHARE, position_m=POSITION_M, near_m=NEAR_M)


def log_student(error: Tensor, spread: Tensor) -> Tensor:
    """Student's t, up to the constant `log_normaliser` gives."""
    return -(FREEDOM + 1) / 2 * torch.log1p((error / spread) ** 2 / FREEDOM) - spread.log()


def log_normaliser(spread_rad: np.ndarray) -> np.ndarray:
    """Makes `log_student` a density on the circle."""
    on_line = gammaln((FREEDOM + 1) / 2) - gammaln(FREEDOM / 2) - math.log(FREEDOM * math.pi) / 2
    return on_line - np.log(2 * stdtr(FREEDOM, math.pi / spread_rad) - 1)


class Bearing(Scorer):
    kind = "bearing"
    needs_snr = uses_level = False
    reach_m = 1.0
    budget = Budget(afresh=8)
    track_widening = 2.0
    spreads_rad: np.ndarray
    _spreads: Tensor
    _normalisers: Tensor

    def __init__(self, options: BearingOptions | None = None) -> None:
        super().__init__()
        self.options = options or BearingOptions()
        self.is_line = self.options.ambiguity == "mirror"
        if self.options.spread:
            self._set_layers(np.array([max(self.options.spread, 1e-4)]), np.zeros(1))
        else:
            self._set_layers(SPREADS_RAD, -0.5 * (np.log(SPREADS_RAD / TYPICAL_SPREAD_RAD) / SPREAD_LOG_STD) ** 2)

    def _set_layers(self, spreads_rad: np.ndarray, log_weights: np.ndarray) -> None:
        self.spreads_rad, self.layer_log_prior = spreads_rad, log_softmax(log_weights)
        hold(self, _spreads=spreads_rad[:, None], _normalisers=log_normaliser(spreads_rad)[:, None])

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        prior = torch.as_tensor(self.layer_log_prior[:, None], dtype=torch.float32, device=self.device)
        return torch.logsumexp(self.angle_scores(bearing, readings) + prior, 1)

    def merged(self, repeats: Sequence[Measurement]) -> Sequence[Measurement]:
        return [merged(self, repeats)]

    def compare(self, readings: Sequence[Measurement], prepared: Sequence[Any], assumptions: Assumptions) -> Comparison:
        formulas = [own for own in self.formulas(readings, assumptions) if len(own.channel.rows)]
        subsets = ([readings[row] for row in own.channel.rows] for own in formulas)
        poses = [ArrayPoses(own, assumptions.tx_height, self.device) for own in subsets]

        def at(candidates: Candidates) -> tuple[list[Residuals], None]:
            sights = (LineOfSight(own, candidates) for own in poses)
            return [own.residuals(sight) for own, sight in zip(formulas, sights, strict=True)], None

        return Comparison([own.channel for own in formulas], at)

    def formulas(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Formula]:
        return [self.angle_formula(readings, rows_with(readings, ANGLE), assumptions)]

    def angle_formula(self, readings: Sequence[Measurement], rows: np.ndarray, assumptions: Assumptions) -> Formula:
        own = [readings[row] for row in rows]
        images = np.reshape(self.images_of(own), (len(own), len(self._images(0.0))))
        spreads = tuple(zip(self.spreads_rad.tolist(), np.exp(self.layer_log_prior).tolist(), strict=True))
        errors = angle_errors(spreads, images.shape[1], assumptions.infers_errors, assumptions.outlier_rate)
        measured, weight = column(images, self.device), weights(errors, math.tau / images.shape[1], self.device)
        own_var = column([SCATTER_SHARE * getattr(one, "scatter_rad", 0.0) ** 2 for one in own], self.device)

        def residuals(sight: LineOfSight) -> Residuals:
            angle, gradient, variance = sight.angle(self.is_line)
            harmonics = (2 * angle).sin(), (2 * angle).cos(), sight.arrays.yaw.sin(), sight.arrays.yaw.cos()
            residual = turned(measured - angle[:, None])
            if images.shape[1] > 1:
                residual = residual.repeat_interleave(len(errors.shape) // images.shape[1], 1)
            return Residuals(residual, weight, (variance + own_var)[:, None], gradient, harmonics)

        units = np.array([self.spread_unit(one.receiver) for one in own])
        return Formula(Channel(ANGLE, rows, errors, units), residuals)

    def images_of(self, readings: Sequence[Measurement]) -> list[list[float]]:
        """The directions that each angle may mean."""
        return [self._images(wrap(reading.angle - self.offset_rad(reading.receiver))) for reading in readings]

    def offset_rad(self, receiver: str) -> float:
        """By which a receiver is known to read high."""
        return 0.0

    def angle_scores(self, bearing: Tensor, readings: Readings) -> Tensor:
        """[n, layers, k]."""
        return self._mixture(bearing, readings.aoa, self._spreads) + self._normalisers

    def _mixture(self, bearing: Tensor, aoa: Tensor, spread: Tensor) -> Tensor:
        scores = [log_student(wrap(bearing - image)[:, None], spread) for image in self._images(aoa)]
        return scores[0] if len(scores) == 1 else torch.logaddexp(*scores) - math.log(2)

    def _images(self, aoa: Any) -> list[Any]:
        ambiguity = self.options.ambiguity
        return [aoa] if ambiguity == "none" else [aoa, math.pi - aoa if ambiguity == "mirror" else aoa + math.pi]

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        peaks = np.stack(self._images(aoa), 1)
        return peaks, np.full(peaks.shape, 1.5 * self.spreads_rad[0])

    def expect(self, range_m: np.ndarray, bearing: np.ndarray, spread_rad: float) -> Expectation:
        folded = {"none": bearing, "mirror": np.arcsin(np.sin(bearing)), "front-back": np.arctan(np.tan(bearing))}
        ones = np.ones_like(bearing)
        spread_rad = spread_rad or self.spreads_rad[self.layer_log_prior.argmax()] * self.spread_unit("")
        return Expectation(folded[self.options.ambiguity], spread_rad * ones, ones, 1.0, ones)

    def description(self) -> dict[str, Any]:
        return {"options": self.options.flat()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Bearing":
        return cls(BearingOptions.from_flat(description["options"]))
