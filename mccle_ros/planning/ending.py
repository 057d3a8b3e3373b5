"""When a search is over, and when the drive to one view is."""

import math

from mccle_ros.geometry.angles import Pose

SEARCHING, CLOSING_IN, FOUND, NOT_FOUND = "searching", "closing in", "found", "not found"
ABSENT = 0.03  # with a lower probability that there is a transmitter, the rest of the floor is not worth covering
REACHED_M, STUCK_M = 0.5, 0.5
GIVEN_UP_M = 1.0  # no view is offered this near to one that could not be reached


def state_of(present: float, is_covered: bool, area_m2: float, stop_area_m2: float) -> str:
    """A small region alone is no find: silence, or noise, may leave only one hiding place."""
    if present == 1:
        return FOUND if area_m2 < stop_area_m2 else CLOSING_IN
    return NOT_FOUND if present < ABSENT or is_covered else SEARCHING


class Progress:
    """A robot is stuck when, for too long, it has stayed near one spot or got no nearer to one view.

    The first holds however often the view changes. The second holds while Nav2 circles a box that the view is under.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s, self._stayed_s, self._circled_s = patience_s, 0.0, 0.0
        self._spot_xy = self._view_xy = math.inf, math.inf
        self._nearest_m = math.inf

    def is_stuck(self, robot: Pose, view_xy: tuple[float, float], elapsed_s: float) -> bool:
        """Once it has said so, its patience begins anew."""
        self._stayed_s, self._circled_s = self._stayed_s + elapsed_s, self._circled_s + elapsed_s
        if math.dist(robot[:2], self._spot_xy) > STUCK_M:
            self._spot_xy, self._stayed_s = robot[:2], 0.0
        if (gap_m := math.dist(robot[:2], view_xy)) < self._nearest_m - STUCK_M or view_xy != self._view_xy:
            self._view_xy, self._nearest_m, self._circled_s = view_xy, gap_m, 0.0
        if is_stuck := max(self._stayed_s, self._circled_s) >= self._patience_s:
            self._stayed_s = self._circled_s = 0.0
        return is_stuck
