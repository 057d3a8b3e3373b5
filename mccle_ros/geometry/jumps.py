"""Notices a jump in a receiver's pose: a break in otherwise steady motion, as a loop closure leaves.

Positions and steps are complex numbers here, x + iy, so that a rotation is a product.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement

JUMP_WINDOW = 8  # six readings that show the motion, the one after the break, and one that confirms it
POSITION_CHANCE = 0.9
HEADING_CHANCE = 0.2  # a slight bend in the route looks the same

BREAK_RATIO = 7.0  # of a break to the scatter of the steps; high, since five steps measure that scatter badly
MIN_SHIFT_M = 0.3  # a pose that is only updated every 0.25 m makes steps of that size
MIN_TURN_RAD = math.radians(4)
CORNER_RAD = math.radians(30)
MAX_SPEED_M_S = 3.0  # of a robot whose own speed the readings do not show
HELD_POSE_M = 1.5  # how far a robot may get before a pose that is seldom updated follows
ON_LATTICE = 0.05  # of the way between two points of a survey; their positions are laid out, not measured


class Jump(NamedTuple):
    """An earlier position p belongs at `pivot + rotate(p - pivot, turn) + shift`, with `turn` added to its heading."""

    pivot_xy: tuple[float, float]  # m, the position just after the break
    shift_xy: tuple[float, float]  # m
    turn_rad: float
    chance: float  # that the pose jumped, and the robot did not really move so

    def way(self, position: Any) -> Any:
        """By which it moves an earlier position. Both are x + iy, as numbers or as tensors."""
        return (position - complex(*self.pivot_xy)) * (cmath.exp(1j * self.turn_rad) - 1) + complex(*self.shift_xy)


class _Trend(NamedTuple):
    """A straight line through angles over time."""

    at_zero_rad: float
    rate_rad_s: float
    scatter_rad: float

    def miss_rad(self, time_s: float, angle_rad: float) -> float:
        return wrap(angle_rad - self.at_zero_rad - self.rate_rad_s * time_s)


def find_jump(recent: Sequence[Measurement]) -> Jump | None:
    """The jump just before the last reading but one, if any. `recent` is of one receiver, oldest first."""
    if len(recent) < JUMP_WINDOW or not _stands_out(recent[-4], recent[-3], recent[-2], recent[-1]):
        return None
    window = list(recent)[-JUMP_WINDOW:]
    timed = all(later.stamp > earlier.stamp for earlier, later in pairwise(window))
    if not timed and window[0].stamp != window[-1].stamp:
        return None  # stamps that are coarse or out of order give no speeds
    times_s = [reading.stamp - window[-2].stamp if timed else float(i) for i, reading in enumerate(window)]
    steps = [complex(later.x - earlier.x, later.y - earlier.y) for earlier, later in pairwise(window)]
    spans_s = [later - earlier for earlier, later in pairwise(times_s)]

    velocities = [step / span_s for step, span_s in zip(steps[:-2], spans_s, strict=False)]
    mean = sum(velocities) / len(velocities)
    if abs(mean) > 2 * _rms([velocity - mean for velocity in velocities]):
        return _jump_under_way(window, times_s, steps, spans_s, timed)
    return _jump_at_rest(window, times_s, steps) if timed else None


def _stands_out(first: Measurement, before: Measurement, after: Measurement, last: Measurement) -> bool:
    """The quick test: whether the middle one of three steps is unlike its neighbours."""
    earlier_m = math.hypot(before.x - first.x, before.y - first.y)
    middle_m = math.hypot(after.x - before.x, after.y - before.y)
    if middle_m > max(1.3 * earlier_m, MIN_SHIFT_M):
        return True
    earlier_rad = wrap(before.yaw - first.yaw)
    excess_rad = abs(wrap(after.yaw - before.yaw - earlier_rad))
    return excess_rad > max(MIN_TURN_RAD, 2 * abs(wrap(last.yaw - after.yaw - earlier_rad)))


def _jump_at_rest(window: list[Measurement], times_s: list[float], steps: list[complex]) -> Jump | None:
    leap, span_s = steps[-2], times_s[-2] - times_s[-3]
    # Stamps a second or more apart may only count the rows of a survey.
    if span_s >= 1 or abs(leap) < HELD_POSE_M + MAX_SPEED_M_S * span_s:
        return None
    if abs(leap) < max(BREAK_RATIO * max(map(abs, [*steps[:-2], steps[-1]])), 3 * window[-3].position_std):
        return None
    return _jump(window[-2], leap, wrap(window[-2].yaw - window[-3].yaw), POSITION_CHANCE)


def _jump_under_way(
    window: list[Measurement], times_s: list[float], steps: list[complex], spans_s: list[float], timed: bool
) -> Jump | None:
    middles_s = [(earlier + later) / 2 for earlier, later in pairwise(times_s)]
    course = _fit_trend(middles_s[:-2], [cmath.phase(step) for step in steps[:-2]])
    heading = _fit_trend(times_s[:-2], [reading.yaw for reading in window[:-2]])
    speed_m_s = sum(map(abs, steps[:-2])) / sum(spans_s[:-2])
    expected = [
        cmath.rect(speed_m_s * span_s, course.at_zero_rad + course.rate_rad_s * middle_s)
        for span_s, middle_s in zip(spans_s, middles_s, strict=True)
    ]
    misses = [step - steady for step, steady in zip(steps, expected, strict=True)]
    scatter_m = 1.2 * _rms(misses[:-2])  # the fit has taken up some of it

    # The track and the heading both show the turn. Trust each by how smooth it was.
    course_turn_rad = course.miss_rad(middles_s[-1], cmath.phase(steps[-1]))
    first_turn_rad = heading.miss_rad(times_s[-2], window[-2].yaw)
    unsettled_rad = wrap(heading.miss_rad(times_s[-1], window[-1].yaw) - first_turn_rad)
    disagreement_rad = wrap(first_turn_rad + unsettled_rad / 2 - course_turn_rad)
    course_variance, heading_variance = 2 * course.scatter_rad**2 + 1e-8, heading.scatter_rad**2 + 1e-8
    turn_rad = wrap(course_turn_rad + disagreement_rad * course_variance / (course_variance + heading_variance))

    # The step after must be steady again, once it is turned back.
    if abs(steps[-1] - expected[-1] * cmath.rect(1, turn_rad)) > 0.3 * abs(expected[-1]) + 4 * scatter_m:
        return None

    is_break = abs(misses[-2]) > max(MIN_SHIFT_M, BREAK_RATIO * scatter_m, 3 * window[-3].position_std)
    after_gap = spans_s[-2] > 2.5 * min(spans_s)
    # No corner makes a step longer, but one missed update of the pose doubles it.
    reach_m = abs(expected[-2]) * (2.2 if _is_between(steps[-2], expected[-2], steps[-1]) else 1.3) + 3 * scatter_m
    if after_gap:
        reach_m = max(reach_m, MAX_SPEED_M_S * spans_s[-2])
    if is_break and abs(steps[-2]) > reach_m:
        readings_dropped = not timed and _is_between(steps[-2], expected[-2], steps[-1])
        if readings_dropped or _starts_next_row(steps):
            return None
        return _jump(window[-2], misses[-2], turn_rad, POSITION_CHANCE)

    noise_rad = max(heading.scatter_rad, abs(unsettled_rad) / 2)
    turned = max(MIN_TURN_RAD, 1.5 * BREAK_RATIO * noise_rad, 3 * window[-3].yaw_std) < abs(first_turn_rad) < CORNER_RAD
    # If the track goes straight on, the robot has only turned its array.
    track_follows = abs(disagreement_rad) < abs(first_turn_rad) / 2 + 2 * course.scatter_rad
    if turned and track_follows and not after_gap:
        return _jump(window[-2], 0j, turn_rad, HEADING_CHANCE)
    return None


def _jump(after: Measurement, miss: complex, turn_rad: float, chance: float) -> Jump:
    """`miss` leads from where the old track would have been to where the new one is."""
    shift = miss * cmath.rect(1, turn_rad)
    return Jump((after.x, after.y), (shift.real, shift.imag), turn_rad, chance)


def _is_between(step: complex, before: complex, after: complex) -> bool:
    """Whether a step points where driving on, first as before and then as after, would lead."""
    bend_rad = wrap(cmath.phase(after) - cmath.phase(before))
    return abs(wrap(cmath.phase(step) - cmath.phase(before) - bend_rad / 2)) < abs(bend_rad) / 2 + math.radians(5)


def _starts_next_row(steps: list[complex]) -> bool:
    """Whether the last step but one leads to the next row of a survey, some of whose points may lack a reading.

    A survey's points stand in columns, and from the end of a row it either goes back or turns round.
    """
    pitch = min((step for step in (*steps[:-2], steps[-1]) if step), key=abs)
    *before, leap, after = (step / pitch for step in steps)
    in_columns = all(abs(step.real - round(step.real)) < ON_LATTICE for step in (*before, leap, after))
    in_rows = all(abs(step.imag) < ON_LATTICE for step in (*before, after)) and abs(leap.imag) > ON_LATTICE
    row = sum(before).real
    return in_columns and in_rows and (leap.real / row < -0.5 or after.real / row < 0)


def _fit_trend(times_s: list[float], angles_rad: list[float]) -> _Trend:
    unwrapped_rad = [angles_rad[0]]
    for earlier, later in pairwise(angles_rad):
        unwrapped_rad.append(unwrapped_rad[-1] + wrap(later - earlier))
    count = len(times_s)
    mean_s, mean_rad = sum(times_s) / count, sum(unwrapped_rad) / count
    centred = [(time_s - mean_s, angle - mean_rad) for time_s, angle in zip(times_s, unwrapped_rad, strict=True)]
    rate_rad_s = sum(t * angle for t, angle in centred) / max(sum(t * t for t, _ in centred), 1e-30)
    scatter_rad = math.sqrt(sum((angle - rate_rad_s * t) ** 2 for t, angle in centred) / (count - 2))
    return _Trend(mean_rad - rate_rad_s * mean_s, rate_rad_s, scatter_rad)


def _rms(values: list[complex]) -> float:
    return math.sqrt(sum(abs(value) ** 2 for value in values) / len(values))
