"""Takes the jitter out of a receiver's reported positions.

A parked robot's GPS wanders about while its bearing stays the same. Taken as driving, that is what a transmitter
infinitely far away would look like. So a position that jitters is held, or put on the line that it follows, and the
jitter is added to its error. If it was real movement after all, only its parallax is lost.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

WINDOWS = 32, 16, 8, 5  # readings that a line is fitted to: the most that lie on one
LEAST_JITTER_M = 0.015
# Unless the declared error is as large, scattered positions are jitter only if they are this close, and this quick.
MOST_UNDECLARED_M, LONGEST_UNDECLARED_S = 0.6, 1.5
MEDIAN_BEND = math.sqrt(6 * 2 * math.log(2))  # of a second difference's length, in deviations of white jitter
LINE_SCATTER, JUMP, HELD = 1.4, 5.0, 1.5  # deviations: about the line; of a jump; within which a position is held
DRIVEN = 25.0  # deviations over the shortest window: beside so much parallax, jitter adds none
MAX_RECEIVERS = 1024


@dataclass
class Track:
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=WINDOWS[0]))
    positions: deque[complex] = field(default_factory=lambda: deque(maxlen=WINDOWS[0]))
    bends_m: deque[complex] = field(default_factory=lambda: deque(maxlen=WINDOWS[0] - 2))
    held: complex | None = None
    held_jitter_m: float = 0.0

    def add(self, stamp: float, position: complex) -> None:
        if len(self.positions) >= 2:
            self.bends_m.append(position - 2 * self.positions[-1] + self.positions[-2])
        self.stamps.append(stamp)
        self.positions.append(position)


class Steadier:
    def __init__(self) -> None:
        self.tracks: dict[object, Track] = {}

    def steadied(self, receiver: object, stamp: float, x: float, y: float, std_m: float) -> tuple[float, ...] | None:
        """x, y and their error; or None, if the position stands as it was reported."""
        if (track := self.tracks.get(receiver)) is None:
            if len(self.tracks) >= MAX_RECEIVERS:
                del self.tracks[next(iter(self.tracks))]
            track = self.tracks[receiver] = Track()
        positions, here = track.positions, complex(x, y)
        track.add(stamp, here)
        if len(positions) < WINDOWS[-1] or not (jitter_m := _jitter_m(track, std_m)):
            return None
        jitter_m *= 1 + 2 / len(track.bends_m)  # a few bends may be small by luck
        fitted, is_moving = _on_line(list(positions), jitter_m)
        slack_m = (HELD if is_moving else JUMP if fitted is None else 2 * HELD) * max(jitter_m, track.held_jitter_m)
        if track.held is None or abs((here if fitted is None else fitted) - track.held) > slack_m:
            track.held, track.held_jitter_m = fitted, jitter_m
        return None if track.held is None else (track.held.real, track.held.imag, max(std_m, track.held_jitter_m))


def _jitter_m(track: Track, declared_m: float) -> float:
    """Zero if there is none."""
    bends_m = track.bends_m
    if not bends_m[-1] or (jitter_m := statistics.median(map(abs, bends_m)) / MEDIAN_BEND) < LEAST_JITTER_M:
        return 0.0
    if sum((bend * after.conjugate()).real for bend, after in pairwise(bends_m)) > 0:
        return 0.0  # jitter bends to and fro, while a curve keeps bending one way
    if abs(track.positions[-1] - track.positions[-WINDOWS[-1]]) > DRIVEN * jitter_m:
        return 0.0
    period_s = (track.stamps[-1] - track.stamps[0]) / (len(track.stamps) - 1)
    is_quick = jitter_m < MOST_UNDECLARED_M and 0 < period_s <= LONGEST_UNDECLARED_S
    return jitter_m if is_quick or jitter_m < 2 * declared_m else 0.0


def _on_line(positions: list[complex], jitter_m: float) -> tuple[complex | None, bool]:
    """The latest position on the line that they follow, if there is one; and whether the line goes anywhere."""
    # On so few numbers plain Python is several times as fast as NumPy. Sums grow from the latest position back.
    here, total, moment, square, fits = positions[-1], 0j, 0j, 0.0, []
    for back, position in enumerate(reversed(positions)):
        offset = position - here
        total, moment, square = total + offset, moment + back * offset, square + abs(offset) ** 2
        if back + 1 in WINDOWS or back + 1 == len(positions):
            fits.append((back + 1, total, moment, square))
    for count, total, moment, square in reversed(fits):
        mean, last_step, spread = total / count, (count - 1) / 2, count * (count**2 - 1) / 12
        slope = (last_step * total - moment) / spread
        scatter = square - count * abs(mean) ** 2 - spread * abs(slope) ** 2
        if (
            scatter < 2 * (count - 2) * (LINE_SCATTER * jitter_m) ** 2
            and abs(mean + slope * last_step) < JUMP * jitter_m
        ):
            is_moving = abs(slope) > 3.5 * jitter_m / math.sqrt(spread)
            return here + mean + is_moving * slope * last_step, is_moving
    return None, False
