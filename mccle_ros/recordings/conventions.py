"""From a file's own units, frames and senses of rotation to ours."""

import math
from pathlib import Path

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.measurement import MAX_ELEVATION_RAD
from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, Log, LogOptions, blank_rows
from mccle_ros.recordings.plausibility import check_places
from mccle_ros.recordings.pose_lookup import POSE, at_anchors, on_track
from mccle_ros.recordings.text.headers import UNITS, column_flag
from mccle_ros.recordings.text.rows import Fields

TILTS = {"rx_pitch": "pitch", "rx_roll": "roll"}
ONE_SPOT = 0.02  # of the distance


def to_log(path: Path, fields: Fields, options: LogOptions, bad: BadRows, anchors: Log | None = None) -> Log:
    check_places(path, fields, options, bad)
    if anchors is not None:
        anchors = on_track(path, fields, anchors, options) if options.poses else at_anchors(fields, anchors, bad)
    values, rows, projection = fields.values, blank_rows(len(fields.lines)), None
    if not len(rows):
        raise ValueError(f"{path} holds no good readings" + "".join(f"; {problem}" for problem in bad.first[:1]))

    def metres(name: str) -> np.ndarray:
        return values[name] * (fields.columns[name].factor or UNITS["length"][options.length_unit])

    def radians(name: str) -> np.ndarray:
        return values[name] * (fields.columns[name].factor or _angle_unit(path, fields, name, options))

    north: np.ndarray | float = math.pi / 2
    if "lat" in values:
        projection = Projection.about(values["lat"], values["lon"])
        rows["x"], rows["y"], north = projection.to_plane(values["lat"], values["lon"])
        rows["yaw"] = north - math.pi / 2
        if "tx_lat" in values:
            rows["tx_x"], rows["tx_y"], _ = projection.to_plane(values["tx_lat"], values["tx_lon"])
    if anchors is not None:
        for name in POSE:
            rows[name] = anchors.rows[name]
        north, projection = rows["yaw"] + math.pi / 2, anchors.projection  # for bearings, whose anchors have no heading
    lengths = {"rx_x": "x", "rx_y": "y", "easting": "x", "northing": "y", "tx_x": "tx_x", "tx_y": "tx_y"}
    lengths |= {"rx_z": "z", "tx_z": "tx_z", "range": "range"}
    for name in lengths.keys() & values.keys():
        rows[lengths[name]] = metres(name)
    for name, convert in (("position_std", metres), ("yaw_std", radians)):
        if name in values:
            rows[name] = np.nan_to_num(convert(name))
    for name in TILTS.keys() & values.keys():
        rows[TILTS[name]] = _tilt(path, fields, name, options)

    if "elevation" in values:
        rows["elevation"] = _elevation(path, fields, options)

    north = north - math.radians(options.declination_deg)
    if "bearing" in values:
        rows["yaw"], rows["aoa"] = north, -radians("bearing")
    elif "heading" in values:
        rows["yaw"] = north - radians("heading")
    elif "rx_yaw" in values:
        rows["yaw"] += radians("rx_yaw")
    if "aoa" in values:
        rows["aoa"] = radians("aoa") * (-1 if options.clockwise else 1)
    rows["yaw"], rows["aoa"], rows["level"] = wrap(rows["yaw"]), wrap(rows["aoa"]), values.get("rssi", math.nan)
    rows["time"] = values.get("time", math.nan)
    if "distance" in values:
        rows["range"] = _range_from_one_spot(path, fields.columns["distance"].title, metres("distance"), rows)
    rows["rx"], rows["tx"] = values.get("rx_id", 0), values.get("tx_id", 0)
    rx_ids, tx_ids = (list(fields.ids[name].codes) or [""] for name in ("rx_id", "tx_id"))
    has_headings = bool({"bearing", "heading", "rx_yaw"} & values.keys() or (anchors and anchors.has_headings))
    sense = "compass" if "bearing" in values else "clockwise" if options.clockwise else "counter-clockwise"
    if "sense" in values:  # each row has its own
        sense = ""
    if "aoa" in values or "elevation" in values:
        # An array that is upside down becomes an upright one that hears the mirror image.
        flipped = np.cos(rows["roll"]) < 0
        rows["aoa"][flipped], rows["roll"][flipped] = -rows["aoa"][flipped], wrap(rows["roll"][flipped] + math.pi)
        rows["elevation"][flipped] *= -1
        sense = "" if flipped.any() else sense
    has_clocks = "time" in fields.columns and fields.columns["time"].is_clock
    return Log(
        rows,
        rx_ids,
        tx_ids,
        projection,
        has_headings,
        sense,
        has_clocks=has_clocks,
        by_compass=bool({"bearing", "heading"} & values.keys() or (anchors and anchors.by_compass)),
        has_local_times=any(column.is_local for column in fields.columns.values()),
        lines=fields.lines,
        extra=fields.extra,
    )


def _range_from_one_spot(path: Path, title: str, distances_m: np.ndarray, rows: np.ndarray) -> np.ndarray | float:
    """A distance may be an odometer's, or the true one. It is neither at one spot, in a log with no truth."""
    known = distances_m[np.isfinite(distances_m)]
    moved_m = math.hypot(np.ptp(rows["x"]), np.ptp(rows["y"]))
    if len(known) and known.min() >= 0 and moved_m < ONE_SPOT * np.median(known) and np.isnan(rows["tx_x"]).all():
        notify(f"{path}: the column {title!r} is read as the range, as the angles are all from one spot")
        return distances_m
    notify(f"{path}: the column {title!r} is not used; if it is a measured range, give {column_flag('range', title)}")
    return math.nan


def _elevation(path: Path, fields: Fields, options: LogOptions) -> np.ndarray | float:
    """The same word titles a height above the sea, so a column that may be one is not read."""
    column, values = fields.columns["elevation"], fields.values["elevation"]
    known, factor = values[np.isfinite(values)], column.factor or UNITS["angle"].get(options.angle_unit)
    others = {other.factor or 1.0 for other in fields.columns.values() if other.kind == "angle"}
    outdoors = {"lat", "easting", "bearing", "heading"} & fields.columns.keys()
    if not len(known):
        return math.nan
    if column.spare and not column.factor and outdoors:
        problem = "may be a height"
    elif len(beyond := np.flatnonzero(np.abs(values) * (factor or 1.0) > MAX_ELEVATION_RAD)):
        problem = f"is {values[beyond[0]]:g} in line {fields.lines[beyond[0]]}, which is more than a right angle"
    elif factor is None and known.any() and (outdoors or others != {1.0} or (known == np.rint(known)).all()):
        problem = "may be degrees or radians"
    else:
        return values * (factor or 1.0)
    settle = "for an angle above the array's plane, give --unit elevation=deg or --unit elevation=rad"
    if not column.spare:
        raise ValueError(f"{path}: {column.title} {problem}: {settle}")
    notify(f"{path}: {column.title} {problem}, so it is not used; {settle}")
    return math.nan


def _tilt(path: Path, fields: Fields, name: str, options: LogOptions) -> np.ndarray:
    """A few degrees look like radians, so a tilt without a unit is read only where all other angles are radians."""
    column, values = fields.columns[name], fields.values[name]
    factor, settle = column.factor or UNITS["angle"].get(options.angle_unit), f"--unit {name}=deg or --unit {name}=rad"
    if factor is None:
        others = [c.factor or 1.0 for key, c in fields.columns.items() if c.kind == "angle" and key != "elevation"]
        whole = (values == np.rint(values)).all()
        if values.any() and (whole or "heading" in fields.columns or set(others) != {1.0}):
            raise ValueError(f"{path}: {column.title} may be degrees or radians: give {settle}")
    radians = values * (factor or 1.0)
    radians = wrap(radians) if factor else radians
    if len(beyond := np.flatnonzero(np.abs(radians) > (math.pi / 2 if name == "rx_pitch" else math.tau) + 1e-3)):
        raise ValueError(
            f"{path}, line {fields.lines[beyond[0]]}: {column.title} is {values[beyond[0]]:g}, "
            f"which is too large; is its unit right ({settle})?"
        )
    return radians


def _angle_unit(path: Path, fields: Fields, name: str, options: LogOptions) -> float:
    column, values = fields.columns[name], fields.values[name]
    if name == "yaw_std":
        heading = next((other for other in ("rx_yaw", "heading", "bearing") if other in fields.columns), None)
        if heading:
            return fields.columns[heading].factor or _angle_unit(path, fields, heading, options)
    beyond = np.flatnonzero(np.abs(values) > math.tau + 0.02)
    known = values[np.isfinite(values)]
    like_radians = not len(beyond) and bool((known != np.rint(known)).any())
    if name in ("bearing", "heading") and not like_radians:
        if options.angle_unit == "rad":
            notify(
                f"{path}: {column.title} is read as degrees in spite of --angle-unit; --unit {name}=rad overrides that"
            )
        return UNITS["angle"]["deg"]
    if options.angle_unit != "auto":
        if options.angle_unit == "deg" and like_radians:
            notify(
                f"{path}: {column.title} is read as degrees, though it never passes 2π; "
                f"if it is radians, add --unit {name}=rad"
            )
        return UNITS["angle"][options.angle_unit]
    if name in ("bearing", "heading"):
        raise ValueError(
            f"{path}: {column.title} never passes 2π, so it may be radians: give --unit {name}=rad or --unit {name}=deg"
        )
    whole = not like_radians and len(np.unique(known)) > 3
    if len(beyond) or whole:
        row = beyond[0] if len(beyond) else np.isfinite(values).argmax()
        why = "more than a turn in radians" if len(beyond) else "and all are whole numbers"
        raise ValueError(
            f"{path}, line {fields.lines[row]}: {fields.columns[name].title} is {values[row]:g}, {why}. If the angles "
            "are degrees give --angle-unit deg, and if not, --angle-unit rad"
        )
    return 1.0
