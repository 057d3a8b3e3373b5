"""The tables that `mccle locate` prints."""

import math
from typing import Any

from mccle_ros.offline.fixes import Fix, time_text, time_zone
from mccle_ros.recordings.log import Log
from mccle_ros.reports.tables import printable, text_table

Result = dict[str, Any]  # as `mccle locate --json` prints it
MOST_DETAILED = 20  # fixes; beyond, the further tables would bury the first
MOST_MOMENTS = 12  # of each track


def all_tables(results: list[Result], log: Log) -> list[str]:
    """`log` says how its file writes angles and times."""
    found = [result for result in results if result["located"]]
    positions = _table(position_rows(results, log))
    if len(found) > MOST_DETAILED:
        return [positions, "--json also gives what each fix shows of its receivers."]
    return [positions, *([errors_table(found, log.sense), *propagation_tables(found)] if found else [])]


def track_tables(tracks: list[list[Result]], log: Log) -> list[str]:
    """Evenly spaced moments of each track, from its first to its last."""
    rows = []
    for track in tracks:
        shown = min(len(track), MOST_MOMENTS)
        for moment in (track[step * (len(track) - 1) // max(shown - 1, 1)] for step in range(shown)):
            row = _names(moment) | {"time": _time(moment["time"], log)}
            row |= _place(moment, log.projection is not None)
            row |= {f"{key} (m/s)": _metres(moment[key], 1.0) for key in ("vx", "vy")}
            rows.append(row | ({"error (m)": _metres(moment["error_m"])} if "error_m" in moment else {}))
    count = sum(map(len, tracks))
    more = f"These are {len(rows):,} of {count:,} moments: --json and --out give all. " * (len(rows) < count)
    return [_table(rows), f"{more}Below is where each track ends, with the time at which it began."] if rows else []


def position_rows(results: list[Result], log: Log) -> list[dict[str, str]]:
    """There is a column of times, or of errors, only if some fix fills it."""
    has_times = len(results) > 1 and any("start_time" in result for result in results)
    has_errors, rows = any("error_m" in result for result in results), []
    for result in results:
        row = _names(result)
        if has_times:
            row["time"] = _time(result["start_time"], log) if "start_time" in result else "not given"
        place = _place(result, "origin" in result)
        place["90% area (m²)"] = _metres(result["area_90_m2"])
        row |= place if result["located"] else dict.fromkeys(place, "unknown")
        row["readings"] = str(result["readings"])
        if has_errors:
            known = _metres(result["error_m"]) if "error_m" in result else "no truth"
            row["error (m)"] = known if result["located"] else "unknown"
        rows.append(row | {"result": verdict(result)})
    return rows


def _place(result: Result, is_in_degrees: bool) -> dict[str, str]:
    std_x, std_y = (result["covariance"][axis][axis] ** 0.5 for axis in (0, 1))
    place = {} if is_in_degrees else {f"{axis} (m)": _metres(result[axis], min(std_x, std_y)) for axis in "xy"}
    if "lat" in result:
        place |= {"latitude": f"{result['lat']:.6f}", "longitude": f"{result['lon']:.6f}"}
    sides = ("east", "north") if is_in_degrees else "xy"
    return place | {f"± {side} (m)": _metres(std) for side, std in zip(sides, (std_x, std_y), strict=True)}


def _time(time_s: float, log: Log) -> str:
    return f"{time_text(time_s, log.has_clocks)} {time_zone(time_s, log)}".rstrip()


def when_text(fix: Fix) -> str:
    """To follow its name."""
    return f", first heard at {_time(span_s[0], fix.log)}" if (span_s := fix.span_s) else ""


def place_text(result: Result) -> str:
    """Of a fix that has a position."""
    row = _place(result, "origin" in result)
    parts = [f"x {row['x (m)']}, y {row['y (m)']}"] if "x (m)" in row else []
    parts += [f"{row['latitude']}°, {row['longitude']}°"] if "latitude" in row else []
    return "; ".join([*parts, f"90% area {_metres(result['area_90_m2'])} m²"])


def verdict(result: Result) -> str:
    if not result["located"]:
        if not (direction := result["direction"]):
            return "no position"
        angles = " or ".join(f"{degrees:.0f}°" for key, degrees in direction.items() if key.endswith("bearing_deg"))
        return f"direction only: {angles} clockwise from {'north' if 'lat' in direction else '+y'}"
    if not result["consistent"]:
        return "inconsistent: see the warning"
    if len(modes := result["modes"]) > 1:
        return f"located; the likeliest of {len(modes)} modes has {modes[0]['mass']:.0%}"
    return "located"


def _metres(value: float, error: float | None = None) -> str:
    """No more decimals than the error calls for. Without one, the value is itself an error."""
    error = value if error is None else error
    digits = 0 if error >= 20 else 1 if error >= 2 else 2 if error >= 0.02 else 4
    return f"{round(value, digits) + 0.0:.{digits}f}"


def _names(result: Result) -> dict[str, str]:
    return {"transmitter": _name(result["tx_id"])} | ({"fix": str(result["fix"])} if "fix" in result else {})


def errors_table(results: list[Result], sense: str) -> str:
    """What the readings have shown of each receiver. It has a column only if some receiver fills it."""
    title = "reads too high by (°)" if sense else "counter-clockwise offset (°)"
    sign, rows = -1 if sense in ("clockwise", "compass") else 1, []
    for result in results:
        for receiver, own in result["receivers"].items():
            row = {**_names(result), "receiver": _name(receiver)}
            if own["offset_rad"] is not None:
                offset, std, spread = (math.degrees(own[f"{key}_rad"]) for key in ("offset", "offset_std", "spread"))
                row[title] = f"{round(sign * offset, 1) + 0.0:.1f} ± {std:.1f}"
                row["spread (°)"] = f"{spread:.1f}"
            # With one receiver, its gain cannot be told from the transmitter's power.
            if "path_loss_exponent" in result["propagation"] and len(result["receivers"]) > 1:
                row["hears too loud by (dB)"] = f"{round(own['gain_db'], 1) + 0.0:.1f}"
            rows.append({**row, "outliers": f"{own['outlier_share']:.0%}"})
    return _table(rows)


def propagation_tables(results: list[Result]) -> list[str]:
    """What has been learned of the levels, and of the ranges, where there were any."""
    levels = {
        "level at 10 m (dB)": "{level_at_10m_db:.1f} ± {level_at_10m_std_db:.1f}",
        "path-loss exponent": "{path_loss_exponent:.2f} ± {path_loss_exponent_std:.2f}",
        "level's spread (dB)": "{level_spread_db:.1f}",
    }
    ranges = {
        "measured over true range": "{range_scale:.3f}",
        "range's offset (m)": "{range_offset_m:.2f}",
        "range's spread (m)": "{range_spread_m:.2f}",
    }
    tables = []
    for key, forms in (("path_loss_exponent", levels), ("range_scale", ranges)):
        rows = [
            _names(result) | {title: form.format(**result["propagation"]) for title, form in forms.items()}
            for result in results
            if key in result["propagation"]
        ]
        tables += [_table(rows)] if rows else []
    return tables


def _table(rows: list[dict[str, str]]) -> str:
    titles = sorted(dict.fromkeys(title for row in rows for title in row), key=lambda title: title == "outliers")
    return text_table(titles, [[row.get(title, "not measured") for title in titles] for row in rows])


def _name(text: str) -> str:
    return printable(text).strip() or "unnamed"
