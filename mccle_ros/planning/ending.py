"""When a search is over."""

SEARCHING, CLOSING_IN, FOUND, NOT_FOUND = "searching", "closing in", "found", "not found"
ABSENT = 0.03  # with a lower probability that there is a transmitter, the rest of the floor is not worth covering


def state_of(present: float, covered: float, area_m2: float, stop_area_m2: float) -> str:
    """A small region alone is no find: silence, or noise, may leave only one hiding place."""
    if present == 1:
        return FOUND if area_m2 < stop_area_m2 else CLOSING_IN
    return NOT_FOUND if present < ABSENT or covered == 1 else SEARCHING
