"""Finds the few bearings of a fix that were written down 180° out, as happens with an antenna's back lobe."""

import math

import numpy as np

from mccle_ros.offline.bearing_diagnosis import BACK, PLAIN_CROSSING_RAD
from mccle_ros.offline.rays import Rays
from mccle_ros.recordings.log import REPORTED_ROWS, Log

MOST_MISS_RAD, MISS_SPREADS, WORSE_BY = math.radians(15), 2.0, 4.0
BACK_IN_ONE_FIX = "they meet if each is turned by 180°, so they look like back bearings: correct them in the file"
FOR_ONE_FIX = " (a flag changes every fix, so if the others are good, correct this one in the file)"


def among_other_fixes(warning: str) -> str:
    """The flag that would mend one fix may break the others."""
    warning = warning.replace(BACK, BACK_IN_ONE_FIX)
    return warning + FOR_ONE_FIX * ("to --declination" in warning or "--clockwise" in warning)


def why_most_point_away(warnings: list[list[str]]) -> list[str]:
    """From each fix's warnings, one for the whole log, or none."""
    count = sum(any(BACK_IN_ONE_FIX in text for text in own) for own in warnings)
    advice = "if the whole log has them, add 180 to --declination for compass bearings, or turn each receiver's heading"
    return [f"{count:,} of {len(warnings):,} fixes look like back bearings: {advice}"] * (count > len(warnings) / 2)


def why_some_point_away(rays: Rays, spread_rad: float = 0.0) -> str:
    """Empty unless most meet, and the rest would join them if turned. A turn does not move the lines' crossing."""
    if rays.directions.shape[1] > 1:
        return ""
    misses_rad, most_rad = rays.misses(rays.crossing())[:, 0], max(MOST_MISS_RAD, MISS_SPREADS * spread_rad)
    away = misses_rad > math.pi / 2
    if not 0 < rays.weight @ away < rays.weight @ ~away - 0.5:
        return ""
    others, worst_rad = rays.directions[~away, 0], np.minimum(misses_rad, math.pi - misses_rad).max()
    if worst_rad > most_rad or np.abs(np.sin(others - others[0])).max() < math.sin(PLAIN_CROSSING_RAD):
        return ""
    # If the others point about as well at its station, the transmitter may lie just in front of that.
    clear_rad = max(1.5 * most_rad, WORSE_BY * worst_rad)
    if any(rays.misses(station)[~away].max() < clear_rad for station in rays.at[away]):
        return ""
    which = np.flatnonzero(away)
    named = ", ".join(_which(rays.log, row) for row in which[:REPORTED_ROWS]) + ", ..." * (len(which) > REPORTED_ROWS)
    if len(which) == 1:
        return (
            f"the bearing {named} points away from where the others meet, and fits if turned by 180°: "
            "if it is a back bearing, correct it"
        )
    return (
        f"the bearings {named} point away from where the others meet, and fit if turned by 180°: "
        "if they are back bearings, correct them"
    )


def _which(log: Log, row: int) -> str:
    station = log.rx_ids[log.rows["rx"][row]][:80]
    if log.lines is not None:
        return f"in line {log.lines[row]}" + f" (station {station!r})" * bool(station)
    return f"from {f'{station!r} at ' * bool(station)}({log.rows['x'][row]:.1f}, {log.rows['y'][row]:.1f})"
