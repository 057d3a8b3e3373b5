"""When a search is over, and when the drive to one view is."""

import math

from mccle_ros.geometry.angles import Pose

SEARCHING, CLOSING_IN, FOUND, NOT_FOUND = "searching", "closing in", "found", "not found"
ABSENT = 0.03  # with a lower probability that there is a transmitter, the rest of the floor is not worth covering
REACHED_M, STUCK_M = 0.5, 0.5
GIVEN_UP_M = 1.0  # no view is offered this near to one that could not be reached


def state_of(present: float, covered: float, area_m2: float, stop_area_m2: float) -> str:
    """A small region alone is no find: silence, or noise, may leave only one hiding place."""
    if present == 1:
        return FOUND if area_m2 < stop_area_m2 else CLOSING_IN
    return NOT_FOUND if present < ABSENT or covered == 1 else SEARCHING


class Progress:
    """A robot is stuck when it has stayed near one spot for too long, whatever it did there."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s, self._spot_xy, self._stayed_s = patience_s, (math.inf, math.inf), 0.0

    def is_stuck(self, robot: Pose, elapsed_s: float) -> bool:
        """Once it has said so, its patience begins anew."""
        self._stayed_s += elapsed_s
        if math.dist(robot[:2], self._spot_xy) > STUCK_M:
            self._spot_xy, self._stayed_s = robot[:2], 0.0
        if is_stuck := self._stayed_s >= self._patience_s:
            self._stayed_s = 0.0
        return is_stuck
