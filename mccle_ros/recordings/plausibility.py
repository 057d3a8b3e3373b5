"""Positions that cannot be what their columns' titles say."""

from pathlib import Path

import numpy as np

from mccle_ros.geometry.angles import turned
from mccle_ros.geometry.geodesics import path_between
from mccle_ros.geometry.geography import MAX_RADIUS_M, Projection
from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, LogOptions
from mccle_ros.recordings.text.headers import column_flag
from mccle_ros.recordings.text.rows import Fields

SPAN_DEG = 2.0  # as degrees, wider than a field site; as metres, too small for a map grid


def check_places(path: Path, fields: Fields, options: LogOptions, bad: BadRows) -> None:
    if "lat" in fields.values and len(fields.lines):
        _drop_strays(fields, bad)
    elif "easting" in fields.values and (doubt := _like_degrees(fields, "easting", "northing", options)):
        raise ValueError(f"{path}: {doubt}")
    elif "rx_x" in fields.values and options.compass and (doubt := _like_degrees(fields, "rx_x", "rx_y", options)):
        notify(f"{path}: {doubt}. They are read as metres")


def _drop_strays(fields: Fields, bad: BadRows) -> None:
    """A GPS without a fix writes 0, 0, and a lost sign moves one row across the globe."""
    lat, lon = fields.values["lat"], fields.values["lon"]
    stray = unfixed = (lat == 0) & (lon == 0)
    if not unfixed.all():
        middle = Projection.about(lat[~unfixed], lon[~unfixed])
        distance_m, _, _ = path_between(np.radians(middle.lat), np.radians(lat), turned(np.radians(lon - middle.lon)))
        stray = ~(distance_m <= MAX_RADIUS_M)
    for row in np.flatnonzero(stray):
        far = f"the position {lat[row]:g}, {lon[row]:g} is over the limit of {MAX_RADIUS_M / 1e3:.0f} km from the rest"
        bad.add(f"line {fields.lines[row]}", "the position is 0, 0, so the GPS had no fix" if unfixed[row] else far)
    fields.keep(~stray)


def _like_degrees(fields: Fields, east: str, north: str, options: LogOptions) -> str:
    x, y = fields.values[east], fields.values[north]
    columns = fields.columns[east], fields.columns[north]
    if any(column.unit for column in columns) or options.length_unit != "m" or not len(x):
        return ""
    on_earth = np.abs([x, y]).max() <= 180 and min(np.abs(x).max(), np.abs(y).max()) <= 90
    # Most rows must agree, so that a stray one does not hide it.
    span = max(np.ptp(np.quantile(axis, [0.2, 0.8])) for axis in (x, y))
    is_fine = (np.abs(np.round([x, y], 2) - [x, y]) > 1e-9).any()
    if not (on_earth and is_fine and span < SPAN_DEG and np.abs([x, y]).max() > 2 * span):
        return ""
    lon, lat = (column.title.removeprefix("column ") for column in columns)
    return (
        f"{columns[0].title} {x[0]:g} and {columns[1].title} {y[0]:g} look like degrees: "
        f"give {column_flag('lon', lon)} {column_flag('lat', lat)} if they are, "
        f"or --unit {east}=m --unit {north}=m if they are metres"
    )
