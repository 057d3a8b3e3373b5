"""Where on Earth a log's x and y are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.notices import notify
from mccle_ros.recordings.log import Log

FOOT_M = 0.3048  # as a log's feet are read
SLACK_DEG = 3.0  # a study often keeps to one UTM zone a little beyond its edge
MOST_SCALE_ERROR = 0.02
# For grids such as South Africa's and Czechia's: the compass direction of +x, and -1 if mirrored.
ODD_AXES = {("west", "south"): (270.0, 1), ("south", "west"): (180.0, -1)}


@dataclass(frozen=True)
class MapGrid:
    """A projected coordinate system, such as a UTM zone."""

    name: str
    transformer: Any
    unit_m: float
    x_compass_deg: float = 90.0
    sense: int = 1  # -1 if it is clockwise from +x to +y

    def to_lon_lat(self, xy: np.ndarray) -> np.ndarray:
        """[n, 2] to [n, 2], on WGS 84."""
        return np.column_stack(self.transformer.transform(*(xy / self.unit_m).T.tolist()))

    def aligned(self, log: Log) -> Log:
        """With angles that count from this grid's +x towards its +y. A log is read as if those were east and north."""
        if self.x_compass_deg == 90:
            return log
        rows = log.rows.copy()
        rows["aoa"] *= self.sense
        if log.by_compass:
            rows["yaw"] = wrap(self.sense * (rows["yaw"] + np.radians(self.x_compass_deg - 90)))
        return replace(log, rows=rows, silences=log.silences and self.aligned(log.silences))


Earth = Projection | MapGrid


def earth_of(log: Log, crs: str, length_unit: str = "m") -> Earth | None:
    """None if the log's coordinates could be anywhere."""
    if log.projection is not None:
        if crs:
            notify("--crs is not used: the log has latitudes and longitudes, which are taken to be WGS 84")
        return log.projection
    return _map_grid(log, crs, length_unit) if crs else None


def _map_grid(log: Log, text: str, length_unit: str) -> MapGrid:
    from pyproj import CRS, Geod, Transformer
    from pyproj.exceptions import ProjError

    example = "such as EPSG:32633 for UTM zone 33 north, or EPSG:32733 for zone 33 south"
    try:
        crs = CRS.from_user_input(text)
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise ValueError(f"--crs {text[:80]} is no coordinate system that is known here: give one {example}") from None
    if not crs.is_projected:
        raise ValueError(
            f"--crs {text[:80]} is not projected: give one {example}; or, if the log has degrees, name its "
            "columns with --column lat=TITLE --column lon=TITLE and leave --crs out"
        )
    unit = crs.axis_info[0]
    is_feet = abs(unit.unit_conversion_factor / FOOT_M - 1) < 1e-4
    if is_feet and length_unit != "ft":
        raise ValueError(f"{crs.name} counts in feet: add --length-unit ft, or give its metric twin as --crs")
    axes = ODD_AXES.get((unit.direction, crs.axis_info[1].direction), (90.0, 1))
    grid = MapGrid(crs.name, transformer, FOOT_M if is_feet else unit.unit_conversion_factor, *axes)

    xy = np.median(log.rx_pose[:, :2], axis=0)
    here, beside, swapped = grid.to_lon_lat(np.array([xy, xy + np.array([100.0, 0.0]), xy[::-1]]))
    if not _is_within(crs, here):
        hint = (
            "they would if easting and northing were swapped (--column)"
            if _is_within(crs, swapped)
            else "check the zone, the hemisphere and the unit (--length-unit)"
        )
        problem = f"the receivers, near x {xy[0]:.0f}, y {xy[1]:.0f}, do not lie where {crs.name} is used: {hint}"
        if not np.isfinite([here, beside]).all():
            raise ValueError(problem)
        notify(problem)
    elif abs((ground := Geod(ellps="WGS84").inv(*here, *beside)[2] / 100) - 1) > MOST_SCALE_ERROR:
        notify(f"a metre of {crs.name} is {ground:.2f} m on the ground here; errors and areas are in the grid's metres")
    return grid


def _is_within(crs: Any, lon_lat: np.ndarray) -> bool:
    if not np.isfinite(lon_lat).all() or (area := crs.area_of_use) is None:
        return bool(np.isfinite(lon_lat).all())
    width_deg = (area.east - area.west) % 360 or 360
    return bool(
        (lon_lat[0] - area.west + SLACK_DEG) % 360 <= width_deg + 2 * SLACK_DEG
        and area.south - SLACK_DEG <= lon_lat[1] <= area.north + SLACK_DEG
    )
