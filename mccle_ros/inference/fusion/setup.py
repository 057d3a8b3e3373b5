"""All that fusion is told beforehand."""

import math
from dataclasses import dataclass

from mccle_ros.geometry.attitude import array_axes
from mccle_ros.inference.backend import Backend
from mccle_ros.inference.filters.guesses import WHOLE_OUTLIER_RATE, Guesses
from mccle_ros.inference.filters.sight import View
from mccle_ros.inference.fusion.ground import Ground
from mccle_ros.inference.options import FusionOptions
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer


@dataclass(frozen=True)
class Setup:
    model: Scorer
    prior: Ground
    options: FusionOptions
    guesses: Guesses
    backend: Backend

    @property
    def power_std_db(self) -> float:
        return self.options.power_std_db * self.model.uses_level

    @property
    def outlier_rate(self) -> float:
        """Before any reading. A formula is for real receivers, whose tails are heavier still than its own."""
        is_real = self.guesses.inferred and self.model.spreads_rad is not None
        return max(self.options.outlier_rate, WHOLE_OUTLIER_RATE * is_real)

    def view(self, reading: Measurement, lowest_z: float = math.inf) -> View:
        height_m, model = self.options.tx_height, self.model
        # A site model's walls and shadows are those of one plane.
        rise_m = 0.0 if height_m is None or model.knows_walls else height_m - reading.z
        clearance_m = max(reading.z - lowest_z, 0.0) if height_m is None else abs(rise_m)
        is_solid = bool(rise_m or reading.pitch or reading.roll or reading.elevation is not None)
        axes = array_axes(reading.yaw, reading.pitch, reading.roll)
        return View(is_solid, axes, rise_m, clearance_m, model.is_line, model.beamwidth_rad, model.front_to_back_db)
