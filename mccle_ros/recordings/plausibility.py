"""Positions, ranges and levels that cannot be what their titles say."""

import re
from pathlib import Path

import numpy as np

from mccle_ros.geometry.angles import turned
from mccle_ros.geometry.geodesics import path_between
from mccle_ros.geometry.geography import MAX_RADIUS_M, Projection
from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.text.headers import Column, column_flag
from mccle_ros.recordings.text.rows import Fields

SPAN_DEG = 2.0  # as degrees, wider than a field site; as metres, too small for a map grid
MISMATCH = 10.0  # the ratio of ranges to the receivers' extent, either way, that another unit explains better
LEAST_UNSIGNED_DB = 20.0
FLAT = 0.2  # the extent across a plane, as a share of that within it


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


def check_lengths(path: Path, log: Log, columns: dict[str, Column]) -> None:
    """Whole numbers without a unit are often millimetres or centimetres. Ranges and positions then differ in size."""
    ranges_m, xy = log.rows["range"][log.rows["range"] > 0], log.rx_pose[:, :2]
    if (
        "range" not in columns
        or not len(ranges_m)
        or log.has("aoa")
        or not (extent_m := float(np.hypot(*np.ptp(xy, axis=0))))
    ):
        return
    x_m, y_m, z_m = (np.ptp(log.rows[axis]) for axis in "xyz")
    if {"rx_y", "rx_z"} <= columns.keys() and y_m < FLAT * min(x_m, z_m):
        y, z = (columns[name].title.removeprefix("column ") for name in ("rx_y", "rx_z"))
        notify(
            f"{path}: {y!r} hardly changes, while {z!r} does: if y is up, as in motion capture, "
            f"give {column_flag('rx_y', z)} {column_flag('rx_z', y)}, and the result's y is the file's z"
        )
    usual_m, x = np.median(ranges_m), columns.get("rx_x")
    if not columns["range"].unit and not (ranges_m % 1).any() and usual_m > MISMATCH * extent_m:
        raise ValueError(
            f"{path}: the ranges are whole numbers of about {usual_m:,.0f}, from positions within {extent_m:.3g} m: "
            "give their unit, with --unit range=mm, or --unit range=cm, or --unit range=m"
        )
    if x and not x.unit and not (xy % 1).any() and extent_m > MISMATCH * 2 * ranges_m.max():
        notify(
            f"{path}: the receivers are up to {extent_m:,.0f} m apart, and no range is over {ranges_m.max():.3g} m: "
            "if the positions are millimetres, give --unit rx_x=mm --unit rx_y=mm, and the same for rx_z"
        )


def check_levels(path: Path, log: Log, columns: dict[str, Column]) -> None:
    if not log.has("level") or log.has("aoa") or log.has("range"):
        return
    if re.search("rss|dbm", title := columns["rssi"].title, re.I) and np.nanmin(log.rows["level"]) >= LEAST_UNSIGNED_DB:
        notify(
            f"{path}: all of {title} is positive, and larger is taken for stronger: "
            "if the logger drops the minus sign, put it back"
        )
