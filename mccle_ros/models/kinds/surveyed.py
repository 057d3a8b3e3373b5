"""`generic`, with a radio map for each quantity of each fixed receiver of a survey. See docs/guides/surveys.md."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from mccle_ros.geometry.angles import turned, wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import POWER, STUDENT, ErrorTable, NoiseHypothesis
from mccle_ros.models.formulas import LEVEL_SPAN_DB, Formula, rows_with, weights
from mccle_ros.models.kinds.bearing import FREEDOM, OUTLIER_RATE
from mccle_ros.models.kinds.generic import ANTENNA_SHIFT_M, LEAST_RANGE_SPAN_M, Generic
from mccle_ros.models.line_of_sight import ArrayPoses, LineOfSight, column
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.models.quantities import ANGLE, ELEVATION, FIELDS, LEVEL, RANGE
from mccle_ros.models.radio_maps import NEAR_SHARE, Lattice, RadioMap, Station, angle_error, mean_power_db
from mccle_ros.models.residuals import Assumptions, Channel, Residuals, Score
from mccle_ros.models.scorer import Learned, checked, checked_positions, on_host, receiver_names
from mccle_ros.notices import notify

MAX_MAPS = 1000
MOVED_SHARE, TURNED_RAD = 0.01, 0.05  # of its usual range: a receiver that is further from its station has been moved
MAX_WARNINGS = 20
POWER_STD_DB = 1.5  # how far the power may be from the survey's, at least
SPANS = {ANGLE: math.tau, LEVEL: LEVEL_SPAN_DB, ELEVATION: math.pi}  # over which an outlier may fall


@cache
def map_errors(quantity: int, images: int, assumptions: Assumptions) -> ErrorTable:
    """A radio map has the size of its own errors. So its one hypothesis has the power and the declared errors."""
    power = ((0.0, math.hypot(assumptions.power_std_db, POWER_STD_DB)),) * (quantity == LEVEL)
    hypothesis = NoiseHypothesis(1.0, declared=(0.0, 0.0, float(quantity == ANGLE)), constants=power)
    infers, names = assumptions.infers_errors, (POWER,) * len(power)
    rate = max(assumptions.outlier_rate, OUTLIER_RATE * infers)
    shift_m = ANTENNA_SHIFT_M * infers * (quantity == RANGE)
    return ErrorTable((hypothesis,), STUDENT * images, names, rate, shift_m=shift_m)


@dataclass(frozen=True)
class Survey:
    """What the maps have in common. A height or heading that the survey did not give is not compared."""

    tx_height: float | None = None  # the median
    has_heights: bool = False
    has_headings: bool = False
    origin: tuple[float, float] | None = None  # latitude and longitude of x = y = 0
    unmapped: tuple[str, ...] = ()  # receivers that moved, or heard too few positions

    def __post_init__(self) -> None:
        lat, lon = self.origin or (0.0, 0.0)
        if not (abs(self.tx_height or 0.0) <= 1e8 and abs(lat) <= 90 and abs(lon) <= 360):
            raise ValueError("its survey's height or origin is out of range")

    def height_for(self, given: float | None) -> float | None:
        """A survey without heights has them in its maps. With them, its own stands in for one that is not given."""
        return self.tx_height if given is None or self.tx_height is None else given

    def stands_at(self, station: Station, x: Any, y: Any, z: Any, yaw: Any, pitch: Any, roll: Any) -> Any:
        """Whether each of these poses is the station's."""
        moved_m = np.hypot(np.hypot(x - station.x, y - station.y), (z - station.z) * self.has_heights)
        turned_rad = np.abs(wrap(np.array([yaw - station.yaw, pitch - station.pitch, roll - station.roll]))).max(0)
        return (moved_m <= MOVED_SHARE * station.usual_range_m) & (turned_rad * self.has_headings <= TURNED_RAD)


class Surveyed(Generic):
    kind = "surveyed"

    def __init__(
        self,
        maps: Sequence[RadioMap],
        survey: Survey,
        options: BearingOptions | None = None,
        antenna: AntennaOptions | None = None,
    ) -> None:
        super().__init__(options, antenna)
        if not 0 < len(maps) <= MAX_MAPS:
            raise ValueError(f"it must have 1 to {MAX_MAPS:,} radio maps, not {len(maps):,}")
        self.survey = survey
        self.maps = {(own.station.name, own.quantity): own for own in maps}
        self.stations = {own.station.name: own.station for own in maps}
        self._warned_of: set[str] = set()

    def learned(self, quantity: int, reading: Measurement, tx_height: float | None) -> Learned | None:
        station = self._station_of(reading)
        if station is None or (own := self.maps.get((station.name, quantity))) is None:
            return None
        height = self.survey.height_for(tx_height)
        if height == tx_height or quantity == LEVEL:
            return lambda xy: own.at(xy, height)

        def at_other_height(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean, variance = own.at(xy, height)
            surveyed, assumed = (station.geometry(quantity, xy, z, self.is_line) for z in (height, tx_height))
            return mean + (surveyed - assumed if quantity == RANGE else wrap(surveyed - assumed)), variance

        return at_other_height

    def score_drive(self, readings: Sequence[Measurement], assumptions: Assumptions) -> Score | None:
        is_surveyed = any(self.learned(kind, own, assumptions.tx_height) for own in readings for kind in (LEVEL, RANGE))
        return None if is_surveyed else super().score_drive(readings, assumptions)

    def formulas(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Formula]:
        """A radio map for each quantity that has one, and `generic`'s formula for the rest."""
        stations = list(map(self._station_of, readings))
        formulas, rest = [], {}
        for quantity in self.quantities:
            if quantity == ELEVATION and assumptions.tx_height is None:
                continue
            rows = rows_with(readings, quantity)
            maps = [self.maps.get((station.name, quantity)) if (station := stations[row]) else None for row in rows]
            is_mapped = np.array([own is not None for own in maps], bool)
            rest[quantity] = rows[~is_mapped]
            if is_mapped.any():
                formulas.append(self._mapped(readings, rows[is_mapped], list(filter(None, maps)), assumptions))
        return formulas + self.formulas_for(readings, rest, assumptions)

    def _mapped(
        self, readings: Sequence[Measurement], rows: np.ndarray, maps: Sequence[RadioMap], assumptions: Assumptions
    ) -> Formula:
        """`RadioMap.at` and `Station.geometry`, for all receivers at once and on the device."""
        quantity, own, device = maps[0].quantity, [readings[row] for row in rows], self.device
        field = FIELDS[quantity]
        values = np.array(self.images_of(own) if quantity == ANGLE else [[getattr(one, field)] for one in own])
        errors, heard = map_errors(quantity, values.shape[1], assumptions), column(values, device)
        longest_m = values.max(initial=LEAST_RANGE_SPAN_M / 2)
        span = 2 * longest_m if quantity == RANGE else SPANS[quantity] / values.shape[1]
        weight, factors = weights(errors, span, device), column([part.variance for part in errors.shape], device)
        tables = [torch.as_tensor(one.table, device=device) for one in maps]
        trends = [(one.offset, one.slope, one.station.usual_range_m) for one in maps]
        offset, slope, usual_m = column(np.transpose(trends), device)
        posed = [replace(one, z=radio_map.station.z) for one, radio_map in zip(own, maps, strict=True)]
        arrays = ArrayPoses(posed, self.survey.height_for(assumptions.tx_height), device)

        def residuals(sight: LineOfSight) -> Residuals:
            variances = []

            def predict(dx: Tensor, dy: Tensor) -> Tensor:
                looked_up = [
                    m.lattice.look_up_each(table, x + (r.x - m.lattice.x_min), y + (r.y - m.lattice.y_min))
                    for m, table, r, x, y in zip(maps, tables, own, dx.unbind(1), dy.unbind(1), strict=True)
                ]
                local, log_variance = torch.stack(looked_up, 2)
                variances.append(log_variance[0].exp())
                range_m = (dx * dx + dy * dy + arrays.rise_m**2).sqrt()
                if quantity == LEVEL:
                    return offset + local - 5 * slope * torch.log10((range_m / usual_m) ** 2 + NEAR_SHARE**2)
                if quantity == RANGE:
                    return offset + local + range_m + slope * (range_m / usual_m - 1)
                angle = arrays.azimuth(dx, dy, self.is_line) if quantity == ANGLE else arrays.elevation(dx, dy)
                return offset + local + angle

            expected, gradient, variance = sight.linearised(predict, quantity == ANGLE)
            residual = (heard - expected[:, None]).repeat_interleave(len(STUDENT), 1)
            variance = variance[:, None] + factors * variances[0][:, None]
            slopes = (weight.new_ones(1),) * len(errors.constants)
            return Residuals(turned(residual) if quantity == ANGLE else residual, weight, variance, gradient, slopes)

        return Formula(Channel(quantity, rows, errors), residuals)

    def log_likelihood(
        self,
        candidates: ArrayLike,
        rx_pose: ArrayLike,
        aoa: ArrayLike | None = None,
        snr_db: ArrayLike | None = None,
        receiver: Sequence[str] | str | None = None,
        range_m: ArrayLike | None = None,
        elevation: ArrayLike | None = None,
    ) -> np.ndarray:
        """None or NaN stands for a quantity that is absent. The heights and the power are the survey's."""
        xy, pose = checked_positions(candidates, rx_pose)
        names = receiver_names(receiver, len(xy))
        given = ([None] * len(xy) if own is None else own for own in (aoa, snr_db, range_m, elevation))
        values = np.array([checked(*own, (len(xy),), allows_nan=True) for own in zip(FIELDS, given, strict=True)])
        if np.isnan(values[:ELEVATION]).all(0).any():
            raise ValueError("a reading needs at least one of aoa, snr_db and range_m")
        scores, by_formula = np.zeros(xy.shape[:2]), np.isfinite(values[ANGLE])
        for row, (name, (x, y, yaw)) in enumerate(zip(names, pose, strict=True)):
            if (known := self._named(name)) and self._is_at(known, name, (x, y, known.z, yaw, known.pitch, known.roll)):
                for quantity in map(int, np.flatnonzero(np.isfinite(values[:, row]))):
                    if own := self.maps.get((known.name, quantity)):
                        errors = self.errors(own, xy[row], values[quantity, row], self.survey.tx_height)
                        scores[row] += log_density(*errors)
                        by_formula[row] &= quantity != ANGLE
        scores[by_formula] += super().log_likelihood(xy[by_formula], pose[by_formula], values[ANGLE, by_formula])
        return scores

    def score_batch(
        self, candidates: Tensor, rx_pose: Tensor, aoa: Any = None, snr_db: Any = None, **extra: Any
    ) -> Tensor:
        values = candidates, rx_pose, aoa, snr_db, *map(extra.get, ("receiver", "range_m", "elevation"))
        if any(isinstance(own, Tensor) and own.requires_grad for own in values):
            raise ValueError("the radio maps of the model 'surveyed' are tables, and give no gradients")
        return self.tensor(self.log_likelihood(*map(on_host, values)))

    def errors(
        self, own: RadioMap, xy: np.ndarray, value: float, tx_height: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """By how much a reading misses what the map expects from each position, and the variance there."""
        mean, variance = own.at(xy, tx_height)
        expected = mean + own.station.geometry(own.quantity, xy, tx_height, self.is_line)
        if own.quantity == ANGLE:
            return angle_error(np.asarray(value), expected, self.options.ambiguity), variance
        return value - expected, variance

    def merged_level_db(self, levels_db: Sequence[float]) -> float:
        return mean_power_db(levels_db)

    def in_frame(self, projection: Projection | None) -> "Surveyed":
        if projection is None or self.survey.origin in (None, (projection.lat, projection.lon)):
            return self
        lat, lon = np.array(self.survey.origin)[:, None]
        x, y = (float(axis[0]) for axis in projection.to_plane(lat, lon)[:2])
        survey = replace(self.survey, origin=(projection.lat, projection.lon))
        maps = [own.shifted(x, y) for own in self.maps.values()]
        return Surveyed(maps, survey, self.options, self.antenna).to(self.device)

    def get_extra_state(self) -> torch.Tensor:
        """The tables are stored as one of the weights."""
        return torch.from_numpy(np.concatenate([own.table.ravel() for own in self.maps.values()]))

    def set_extra_state(self, state: torch.Tensor) -> None:
        parts = np.split(state.numpy(), np.cumsum([own.table.size for own in self.maps.values()])[:-1])
        for own, part in zip(self.maps.values(), parts, strict=True):
            own.table[:] = part.reshape(own.table.shape)
            if np.abs(own.table[1]).max() > 60:
                raise ValueError("a radio map's variance is out of range")

    def description(self) -> dict[str, Any]:
        maps = [
            {"station": asdict(own.station), "clue": own.quantity}  # as the file format names it
            | {"offset": own.offset, "slope": own.slope, "lattice": asdict(own.lattice), "table": None}
            for own in self.maps.values()
        ]
        return {**super().description(), "survey": asdict(self.survey), "maps": maps}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Surveyed":
        if len(description["maps"]) > MAX_MAPS:
            raise ValueError(f"it has more than {MAX_MAPS:,} radio maps")
        maps = []
        for own in description["maps"]:
            station, lattice = Station(**own["station"]), Lattice(**own["lattice"])
            table = np.zeros((2, *lattice.shape), np.float32)
            maps.append(RadioMap(station, own["clue"], own["offset"], own["slope"], lattice, table))
        survey: dict[str, Any] = {
            name: tuple(own) if isinstance(own, list) else own for name, own in description["survey"].items()
        }
        options, antenna = description["options"], description["antenna"]
        return cls(maps, Survey(**survey), BearingOptions.from_flat(options), AntennaOptions.from_flat(antenna))

    def _named(self, name: str) -> Station | None:
        # With one receiver in the survey, it need not be named.
        if len(self.stations) == 1 and "" in (name, *self.stations):
            return next(iter(self.stations.values()))
        if name not in self.stations and name not in self.survey.unmapped:
            self._warn(name, "was not in the survey")
        return self.stations.get(name)

    def _station_of(self, reading: Measurement) -> Station | None:
        """The receiver's station, if it still stands there."""
        pose = reading.x, reading.y, reading.z, reading.yaw, reading.pitch, reading.roll
        station = self._named(reading.receiver)
        return station if station and self._is_at(station, reading.receiver, pose) else None

    def _is_at(self, station: Station, name: str, pose: tuple[float, ...]) -> bool:
        if not (is_there := self.survey.stands_at(station, *pose)):
            where = f"x {station.x:.2f}, y {station.y:.2f}, z {station.z:.2f} m, yaw {station.yaw:.2f} rad"
            self._warn(name, f"is not where it stood in the survey ({where})")
        return is_there

    def _warn(self, name: str, problem: str) -> None:
        if name and name not in self._warned_of and len(self._warned_of) < MAX_WARNINGS:
            self._warned_of.add(name)
            notify(f"the receiver {name!r} {problem}, so it gets the formula in place of a radio map")


def log_density(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Student's t, up to a constant."""
    return -(FREEDOM + 1) / 2 * np.log1p(error**2 / (FREEDOM * variance)) - np.log(variance) / 2
