"""The base of the models that are made for one simulated radio."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import GAUSSIAN, POSITION_M, POWER, ErrorTable, NoiseHypothesis
from mccle_ros.models.gaussian_sum import LEAST_RELIEF, Form, GaussianSum, gaussian_sums, residuals_of
from mccle_ros.models.heights import best_beam
from mccle_ros.models.line_of_sight import ArrayPoses, LineOfSight, Predicted
from mccle_ros.models.model import Budget
from mccle_ros.models.quantities import ANGLE
from mccle_ros.models.residuals import Assumptions, Candidates, Channel, Comparison, Residuals
from mccle_ros.models.scorer import Expectation, Scorer
from mccle_ros.notices import notify
from mccle_ros.radio.scenario import NEPERS_PER_DB, Scenario

# A pulse between two samples costs up to 3.9 dB. These are that loss's mean and deviation.
STRADDLE_DB, STRADDLE_STD_DB = 1.2, 1.2

# A network has learned its radio's noise. These are errors on top of that, chosen on simulated drives.
# Those of the angle are mostly the heading's: each size, in degrees and with its prior, comes in each of the shapes.
ANGLE_SIZES_DEG = {0.05: 0.45, 0.8: 0.38, 4.0: 0.17}
ANGLE_SHAPES = (
    NoiseHypothesis(0.26, white=0.32, bias=0.14, correlated=0.94),  # new at each place
    NoiseHypothesis(0.25, white=0.2, bias=0.96, correlated=0.17, length_m=15),  # a compass's offset
    NoiseHypothesis(0.25, white=0.17, bias=0.25, correlated=0.95, length_m=15, turn_rad=2),  # a pose from a map
    NoiseHypothesis(0.2, white=0.5, bias=0.55, correlated=0.67, length_share=0.2, turn_rad=2),  # a bit of each
)
ODOMETRY = NoiseHypothesis(
    0.04, 0.005, 0.005, drift_rad_m=math.radians(0.1), wheel_scale=0.01, declared=(0.3, 0.7, 0.0)
)
# Those of the level. Every angle's hypothesis has the first. The others are rare, and come with the last shape only.
STEADY_LEVEL: dict[str, Any] = {"shadow_db": 0.15}  # the network's own error, which repeats cannot average out
UNSTEADY_LEVELS: Any = (0.23, {"fading_db": 2.5, "shadow_db": 1.0}), (0.1, {"fading_db": 0.5, "gain_db": 3.0})
# The levels and Gaussians of a reading's fit. Where errors are inferred, they blur what the finer one would add.
QUICK, FINE = (72, 3, 3), (216, 10, 30)
WIDE_WINDOW = 20  # bins: a background that errors act on is a rough one, so all of a wide ray must be fitted
ABOVE_NOISE_DB, SURELY_ABOVE_NOISE_DB = 2.5, 4.5  # noise alone peaks higher in 3 of 1,000 readings, and 1 of a million
OUTLIER_RATE = 0.002


@cache
def error_table(assumptions: Assumptions, among_walls: bool) -> ErrorTable:
    infers, power = assumptions.infers_errors, ((0.0, assumptions.power_std_db),)
    hypotheses = [NoiseHypothesis(1.0, declared=(0.0, 0.0, 1.0), **STEADY_LEVEL)]
    if infers:
        shapes = [own._replace(**STEADY_LEVEL) for own in ANGLE_SHAPES]
        if not among_walls:
            shapes += [ANGLE_SHAPES[-1]._replace(prior=prior, **own) for prior, own in UNSTEADY_LEVELS]
        sizes = [(math.radians(size), prior) for size, prior in ANGLE_SIZES_DEG.items()]
        hypotheses = [shape.scaled(*size)._replace(declared=shape.shares) for size in sizes for shape in shapes]
        hypotheses.append(ODOMETRY._replace(**STEADY_LEVEL))
    hypotheses = [own._replace(constants=power) for own in hypotheses]
    rate = max(assumptions.outlier_rate, OUTLIER_RATE * infers)
    table = ErrorTable(tuple(hypotheses), GAUSSIAN, (POWER,), rate, learns_outliers=infers, has_level=True)
    # The correction for a position error that lasts takes each reading for a direct ray. Among walls, noise would then
    # favour what is near.
    table = replace(table, position_m=POSITION_M * (infers and not among_walls))
    return replace(table, is_shared=bool(assumptions.power_std_db))  # receivers that share a power share a filter


class ScenarioScorer(Scorer):
    budget = Budget(places=64, afresh=8)
    half_window = 6  # bins to each side of a ray that are fitted, while the background stays a table
    ray_gaussians = 1  # across a ray
    path_loss_exponent = 2.0

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.scenario = scenario
        self.reach_m, self.noise_db = scenario.area.diagonal_m, scenario.noise_peak_db
        self.is_line = scenario.array.is_line
        self.beamwidth_rad = math.radians(scenario.element.beamwidth_deg)
        self.front_to_back_db = float(scenario.element.front_to_back_db)

    @classmethod
    def untrained(cls, scenario: Scenario, site: Site) -> "ScenarioScorer":
        return cls(scenario)

    def prepare(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Any]:
        moves_level = bool(assumptions.power_std_db or (assumptions.infers_errors and not self.among_walls))
        form = Form(
            self.scenario.element.gain_db,
            self.ray_gaussians if assumptions.infers_errors else 2,
            WIDE_WINDOW if moves_level else self.half_window,
            moves_level,
            *(QUICK if assumptions.infers_errors else FINE),
            relief=LEAST_RELIEF if moves_level or assumptions.infers_errors else 5.0,  # a table holds a wide ray best
            bends=not assumptions.infers_errors,
        )
        return gaussian_sums(self, readings, form, self.caps(readings, assumptions))

    def compare(self, readings: Sequence[Measurement], prepared: Sequence[Any], assumptions: Assumptions) -> Comparison:
        # Walls and their shadows are those of one plane.
        arrays = ArrayPoses(readings, None if self.knows_walls else assumptions.tx_height, self.device, self.rise_m)
        fit = GaussianSum(*map(torch.stack, zip(*prepared, strict=True)))

        def at(candidates: Candidates) -> tuple[list[Residuals], None]:
            sight = LineOfSight(arrays, candidates)
            angle = self._angle(sight)
            residuals = residuals_of(fit, angle, self._level(sight, angle.value))
            # The fit counts levels as in free space, and the power is in the radio's own dB.
            return [residuals._replace(slopes=(residuals.slopes[0] * (2 / self.path_loss_exponent),))], None

        return Comparison([self.channel(len(readings), assumptions)], at)

    def channel(self, count: int, assumptions: Assumptions) -> Channel:
        return Channel(ANGLE, np.arange(count), error_table(assumptions, self.among_walls))

    def merged(self, repeats: Sequence[Measurement]) -> Sequence[Measurement]:
        """All, since they average out the radio's noise; but a value that is only sent again counts once."""
        return list({(own.aoa, own.snr_db): own for own in reversed(repeats)}.values())[::-1]

    def is_noise(self, reading: Measurement) -> bool:
        return self.level_of(reading) <= self.noise_db + ABOVE_NOISE_DB

    def hears(self, reading: Measurement) -> bool:
        return self.level_of(reading) > self.noise_db + SURELY_ABOVE_NOISE_DB

    def caps(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[float]:
        """For each reading, the highest likelihood that counts, as a share of its highest."""
        return [1.0] * len(readings)

    def _angle(self, sight: LineOfSight) -> Predicted:
        arrays, array = sight.arrays, self.scenario.array
        if arrays.is_flat or array.layout != "listed":
            return sight.angle(self.is_line)
        return sight.linearised(lambda dx, dy: best_beam(array, *arrays.direction(dx, dy))[0], is_angle=True)

    def _level(self, sight: LineOfSight, angle: Tensor) -> Predicted:
        """In dB above that from the model's reach. Off its plane, an array hears less than its angle says."""
        log_range, gradient, variance = sight.log_range()
        scale, element = -1 / NEPERS_PER_DB, self.scenario.element
        level_db = (log_range - math.log(self.reach_m)) * scale
        gradient, variance = gradient.times(scale), variance * scale**2
        arrays, array = sight.arrays, self.scenario.array
        if not arrays.is_flat:
            off_axis = arrays.off_axis_square(sight.dx, sight.dy).sqrt()
            level_db += element.gain_db(off_axis) - element.gain_db(angle)
        if not arrays.is_flat and array.layout != "linear":
            beam = sight.linearised(lambda dx, dy: best_beam(array, *arrays.direction(dx, dy))[1])
            return Predicted(level_db + beam.value, gradient.plus(beam.gradient), variance + beam.variance)
        return Predicted(level_db, gradient, variance)

    def level_db(self, range_m: Any, bearing: Any) -> Any:
        """Without noise, for arrays or tensors."""
        log10 = torch.log10 if isinstance(range_m, Tensor) else np.log10
        return self.scenario.snr_at_one_metre_db(bearing) - 10 * self.path_loss_exponent * log10(range_m)

    def lobes(self, aoa: np.ndarray, snr_db: np.ndarray, receiver: str = "") -> tuple[np.ndarray, np.ndarray]:
        return self.scenario.array.lobes(aoa, snr_db)

    def expect(self, range_m: np.ndarray, bearing: np.ndarray, spread_rad: float) -> Expectation:
        level_db = self.level_db(range_m, bearing) - STRADDLE_DB
        aoa = np.arcsin(np.sin(bearing)) if self.is_line else bearing
        widths = self.lobes(aoa.ravel(), level_db.ravel())[1]
        detection = expit((level_db - self.noise_db) / STRADDLE_STD_DB)
        return Expectation(aoa, widths.min(1).reshape(aoa.shape), level_db, STRADDLE_STD_DB, detection)

    def description(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_header()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "ScenarioScorer":
        return cls(Scenario.from_header(description["scenario"]))

    def warn_of_other_scenario(self, scenario: Scenario) -> None:
        if differences := scenario.differences(self.scenario):
            notify(f"this scenario is not the one that the model '{self.kind}' was made for: {'; '.join(differences)}")
