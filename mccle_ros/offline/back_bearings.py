"""Finds the few bearings of a fix that were written down 180° out, as happens with an antenna's back lobe."""

import math

import numpy as np

from mccle_ros.offline.meeting import PLAIN_CROSSING_RAD
from mccle_ros.offline.rays import Rays
from mccle_ros.recordings.log import REPORTED_ROWS, Log

MOST_MISS_RAD, MISS_SPREADS, WORSE_BY = math.radians(15), 2.0, 4.0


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
