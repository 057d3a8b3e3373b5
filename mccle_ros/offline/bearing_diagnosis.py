"""Whether a fix's bearings meet, and if not, what would make them. The localizer's diagnosis needs many more readings.

A back bearing is one that was written down 180° out, as happens with an antenna's back lobe.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from mccle_ros.offline.flag_advice import how_to_reverse
from mccle_ros.offline.rays import Rays
from mccle_ros.recordings.log import REPORTED_ROWS, Log

# Positions to try: a sunflower that is densest among the receivers and thins out towards infinity.
_SHARE = (np.arange(5000) + 0.5) / 5000
TOWARD, NEARNESS = np.arange(5000) * math.pi * (3 - math.sqrt(5)), (1 - _SHARE) / (1.5 * np.sqrt(_SHARE))
SPREADS_RAD, TIGHT = np.radians([3.0, 6.0, 10.0, 20.0, 35.0]), 3  # the first three count as meeting outright
FINE_SPREADS_RAD = np.radians([1.0, 2.0, 4.0, 8.0, 16.0, 32.0])
MOST_PLACES = 12.0  # more share their errors
# Leads, in nats: over random angles, of a tight fit and of any; and of another reading of the log over the given one.
TIGHT_LEAD, LOOSE_LEAD, LIKELY_LEAD, DECISIVE_LEAD = -1.0, 3.0, 2.0, 6.0
TIGHT_LAG = 1.0  # further behind the fit with any spread, a tight fit is unlikely
MANY_PLACES, ECHO_RATE, ECHO_LEAD = 5.5, 0.3, 0.5  # of many receivers indoors, a few hear only an echo
PARALLAX_LEAD = 2.5  # of the best position over the best direction
SHARED_RAD, SHARED_BY = math.radians(30), 0.6  # a direction is shared if this many of the rays are this near
PLAIN_MISS_RAD, PLAIN_CROSSING_RAD = math.radians(5), math.radians(25)
MOST_MISS_RAD, MISS_SPREADS, WORSE_BY = math.radians(15), 2.0, 4.0  # for single back bearings

BACK = (
    "they meet if each is turned by 180°, so they look like back bearings: for compass bearings add 180 to "
    "--declination, or turn each receiver's heading"
)
SWAPPED = (
    "they meet if the axes are swapped: check which column is {first} and which is {second} (--column), and whether "
    "the angles run clockwise from north or counter-clockwise from east"
)
MIRRORED = "they meet if each angle runs the other way round: {cure}"
UNKNOWN = (
    "the likely causes are a wrong column, such as the mount's heading in place of the measured angle (--column); "
    "swapped axes; some back bearings; a transmitter that moves (--tx-speed); or readings of several transmitters or "
    "occasions (--column tx_id=, --fix-gap)"
)
UNKNOWN_OF_DEVICE = (
    "the likely causes are a wrong heading, a transmitter that moves (--tx-speed), "
    "or readings of several transmitters or occasions (--fix-gap)"
)
BACK_IN_ONE_FIX = "they meet if each is turned by 180°, so they look like back bearings: correct them in the file"
FOR_ONE_FIX = " (a flag changes every fix, so if the others are good, correct this one in the file)"


def plainly_meet(rays: Rays) -> bool:
    """True for most good fixes, which are then spared the search."""
    point = rays.crossing()
    crossing_rad = np.abs(np.sin(rays.directions[:, 0] - rays.directions[0, 0])).max()
    return bool(crossing_rad > math.sin(PLAIN_CROSSING_RAD) and rays.misses(point).min(1).max() < PLAIN_MISS_RAD)


def why_apart(rays: Rays, spread_rad: float = 0.0) -> str:
    """Empty if they meet. `spread_rad` is the error that they are said to have, if any."""
    spreads_rad = np.hypot(np.maximum(SPREADS_RAD, spread_rad), np.median(rays.width_rad))
    tight, loose = _evidence(rays, spreads_rad)
    meet = tight > max(TIGHT_LEAD, loose - TIGHT_LAG) or loose > LOOSE_LEAD
    if not meet and rays.weight.sum() > MANY_PLACES:
        meet = max(_evidence(replace(rays, outlier_rate=ECHO_RATE), spreads_rad)) > ECHO_LEAD
    leads = {}
    for cause, other in _other_readings(rays):
        other_tight, other_loose = _evidence(other, spreads_rad)
        if other_tight > 0 and other_loose - loose > (DECISIVE_LEAD if meet else LIKELY_LEAD):
            leads[cause] = other_loose
    likely = [cause for cause in sorted(leads, key=leads.__getitem__)[::-1] if leads[cause] > max(leads.values()) - 1]
    if meet and not likely:
        return ""
    unknown = UNKNOWN_OF_DEVICE if rays.log.has_device_positions else UNKNOWN
    return "the bearings do not meet; " + ("; and ".join(likely) or unknown)


def names_a_cause(apart: str) -> bool:
    return bool(apart) and not apart.endswith((UNKNOWN, UNKNOWN_OF_DEVICE))


def run_side_by_side(rays: Rays, spread_rad: float = 0.0) -> bool:
    """Whether a transmitter infinitely far away would explain them about as well as any position."""
    spreads_rad = np.array([spread_rad]) if spread_rad else FINE_SPREADS_RAD
    # A few bearings can agree to a degree by luck.
    spreads_rad = spreads_rad if spread_rad or rays.weight.sum() > 3.5 else spreads_rad[2:]
    far = _best(rays, np.radians(np.arange(360.0)), np.zeros(360), spreads_rad)
    return _best(rays, TOWARD[::3], NEARNESS[::3], spreads_rad) - far < PARALLAX_LEAD


def directions_of(rays: Rays) -> list[float]:
    """The direction that they share, in rad; and a second one that fits as well, such as an antenna's mirror image.

    Empty if they share none.
    """
    toward = np.radians(np.arange(0, 360, 0.1))
    scores = rays.scores(toward, np.zeros(len(toward)), FINE_SPREADS_RAD[2:], math.inf).max(1)
    best = toward[scores.argmax()]
    agree = np.cos(rays.directions - best).max(1) > math.cos(SHARED_RAD)
    if agree.mean() < SHARED_BY:
        return []
    others = np.where(np.cos(toward - best) < math.cos(math.radians(20)), scores, -np.inf)
    other = others.argmax()
    is_peak = scores[other] >= max(scores[other - 1], scores[(other + 1) % len(scores)])
    return [float(best), *[float(toward[other])] * bool(is_peak and others[other] > scores.max() - 0.2)]


def _evidence(rays: Rays, spreads_rad: np.ndarray) -> tuple[float, float]:
    """The score, averaged over all positions: for the tight spreads, and for all."""
    each = logsumexp(rays.scores(TOWARD, NEARNESS, spreads_rad, MOST_PLACES), 0) - math.log(len(TOWARD))
    tight, loose = (float(np.logaddexp.reduce(some)) - math.log(len(some)) for some in (each[:TIGHT], each))
    return tight, loose


def _best(rays: Rays, toward: np.ndarray, nearness: np.ndarray, spreads_rad: np.ndarray) -> float:
    """The highest score, closing in from the best of these points. Those at infinity stay there."""
    steps = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2)).reshape(2, -1)
    for size in (0.15, 0.04, 0.01, 0.0):
        scores = rays.scores(toward, nearness, spreads_rad, math.inf).max(1)
        best = scores.argmax()
        toward, nearness = toward[best] + size * steps[0], nearness[best] * np.exp(4 * size * steps[1])
    return float(scores[best])


def _other_readings(rays: Rays) -> Iterator[tuple[str, Rays]]:
    yield BACK, replace(rays, directions=rays.directions + math.pi)
    if (projection := rays.log.projection) is None:
        yield SWAPPED.format(first="x, or the easting,", second="y"), replace(rays, at=1j * rays.at.conj())
    elif abs(projection.lon) < 90 and not rays.log.has_device_positions:
        # A degree of longitude has another length at the other latitude.
        here, there = (max(math.cos(math.radians(degrees)), 1e-3) for degrees in (projection.lat, projection.lon))
        swapped = rays.at.imag * there + 1j * rays.at.real / here
        yield SWAPPED.format(first="the latitude", second="the longitude"), replace(rays, at=swapped)
    # With one heading for all, the log may have compass bearings, for which there is no such flag.
    if np.abs(np.sin((rays.log.rows["yaw"] - rays.log.rows["yaw"][0]) / 2)).max() > 0.05:
        cause = MIRRORED.format(cure=how_to_reverse(rays.log))
        yield cause, replace(rays, directions=2 * rays.log.rows["yaw"][:, None] - rays.directions)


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
