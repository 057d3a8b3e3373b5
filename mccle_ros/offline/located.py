"""One fix of a log, with its posterior and what is doubtful about it: what every report is made from."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.tracking.smoothing import TrackPoint
from mccle_ros.offline.coordinate_systems import Earth, MapGrid
from mccle_ros.offline.fixes import Fix
from mccle_ros.offline.rays import Rays
from mccle_ros.offline.search import true_track, truth_of

OUTLIER_ERRORS, OUTLIER_BOUNDS_RAD = 3.0, (math.radians(15), math.radians(60))


@dataclass(frozen=True)
class Located:
    fix: Fix
    posterior: Posterior
    rays: Rays | None = None  # None if the readings have no angles
    earth: Earth | None = None
    tx_height: float | None = None  # as it was given
    has_position: bool = True
    directions_rad: tuple[float, ...] = ()  # without a position: from `station_xy`, counter-clockwise from +x
    consistent: bool = True
    warnings: tuple[str, ...] = ()
    track: Sequence[TrackPoint] = ()  # smoothed, if it was asked for

    @cached_property
    def track_xy(self) -> np.ndarray:
        return np.reshape([point.xy for point in self.track], (-1, 2))

    @cached_property
    def true_track_xy(self) -> np.ndarray:
        """At the moments of `track`; NaN where the log does not say."""
        return true_track(self.fix.log, np.array([point.stamp for point in self.track]))

    @property
    def station_xy(self) -> np.ndarray:
        return np.median(self.fix.log.rx_pose[:, :2], axis=0)

    @cached_property
    def outliers(self) -> np.ndarray:
        """For each of `rays`, whether it misses the position by far more than its receiver's error."""
        rays = self.rays
        if rays is None or not self.has_position or not rays.is_level:
            return np.zeros(len(rays or ()), bool)
        errors_rad = {
            name: math.hypot(own.spread_rad or 0.0, own.offset_rad or 0.0)
            for name, own in self.posterior.receivers.items()
        }
        # The median, since a receiver with one reading has shown nothing of itself.
        error_rad = np.hypot(np.median(list(errors_rad.values()) or [0.0]), rays.width_rad)
        misses_rad = rays.misses(complex(*self.posterior.map_xy)).min(1)
        return misses_rad > np.clip(OUTLIER_ERRORS * error_rad, *OUTLIER_BOUNDS_RAD)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The object that `mccle locate --json` prints, but for the model and the warnings of the whole log."""
        fix, posterior = self.fix, self.posterior
        (x, y), (left, right, bottom, top) = posterior.map_xy.tolist(), posterior.grid.extent
        summary: dict[str, Any] = {
            **self._names,
            "located": self.has_position,
            "x": x,
            "y": y,
            "covariance": posterior.covariance.tolist(),
            "area_90_m2": posterior.credible_area(0.9),
            "modes": [{"x": mode.xy[0], "y": mode.xy[1], "mass": mode.mass} for mode in posterior.modes],
            "readings": posterior.readings,
            "consistent": self.consistent,
            "warnings": list(self.warnings),
            "receivers": {receiver: asdict(errors) for receiver, errors in posterior.receivers.items()},
            "propagation": posterior.propagation,
            "pose_jumps": posterior.pose_jumps,
            "search_area": [left, bottom, right, top],
            "resolution": posterior.grid.resolution,
        }
        if span_s := fix.span_s:
            summary["start_time"], summary["end_time"] = span_s
        if not self.has_position:
            summary["direction"] = self._direction()
        if posterior.power_std_db:
            summary |= {"power_db": posterior.power_db, "power_std_db": posterior.power_std_db}
        summary |= self._lon_lat(posterior.map_xy)
        if projection := fix.log.projection:
            summary["origin"] = {"lat": projection.lat, "lon": projection.lon}
        if (tx_xy := truth_of(fix.log)) is not None:
            cell = posterior.grid.cell_of(*tx_xy)
            summary |= {
                "error_m": math.dist(tx_xy, (x, y)),
                "truth_in_90": bool(cell and posterior.credible_region(0.9)[cell]),
            }
        return summary

    @cached_property
    def moments(self) -> list[dict[str, Any]]:
        """The objects that `mccle locate --track --json` prints."""
        moments = []
        errors_m = np.linalg.norm(self.track_xy - self.true_track_xy, axis=1).tolist()
        for point, error_m in zip(self.track, errors_m, strict=True):
            (x, y), (vx, vy) = point.xy.tolist(), point.velocity.tolist()
            moment = {"time": point.stamp, "x": x, "y": y, "vx": vx, "vy": vy, "covariance": point.covariance.tolist()}
            moments.append(self._names | moment | ({} if math.isnan(error_m) else {"error_m": error_m}))
        if self.earth and moments:
            for moment, (lon, lat) in zip(moments, self.earth.to_lon_lat(self.track_xy).tolist(), strict=True):
                moment |= {"lon": lon, "lat": lat}
        return moments

    @property
    def _names(self) -> dict[str, Any]:
        return {"tx_id": self.fix.tx_id} | ({"fix": self.fix.number} if self.fix.number else {})

    def _lon_lat(self, xy: np.ndarray) -> dict[str, float]:
        return dict(zip(("lon", "lat"), self.earth.to_lon_lat(xy[None])[0].tolist(), strict=True)) if self.earth else {}

    def _direction(self) -> dict[str, Any] | None:
        if not self.directions_rad:
            return None
        (x, y), place, north = self.station_xy.tolist(), self._lon_lat(self.station_xy), math.pi / 2
        if projection := self.fix.log.projection:
            north = float(projection.to_plane(np.array([place["lat"]]), np.array([place["lon"]]))[2][0])
        sense = 1
        if isinstance(self.earth, MapGrid):
            north, sense = self.earth.sense * math.radians(self.earth.x_compass_deg), self.earth.sense
        bearings = [round(math.degrees(sense * (north - each)), 1) % 360 for each in self.directions_rad]
        found = {"x": x, "y": y, **place, "yaw_rad": math.remainder(self.directions_rad[0], math.tau)}
        return found | dict(zip(("bearing_deg", "other_bearing_deg"), bearings, strict=False))
