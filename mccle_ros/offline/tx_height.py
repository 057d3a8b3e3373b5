"""The transmitter's height, where ranges plainly show another one than was given."""

import numpy as np
from scipy.optimize import least_squares

from mccle_ros.recordings.log import Log

FEWEST_PLACES, MOST_PLACES = 12, 500
LEAST_CHANGE_M = 0.3  # the model itself allows for less
CLEARLY_BETTER = 0.75  # of the misfit that the given height leaves, even with an offset on all ranges


def height_shown(log: Log, tx_xy: np.ndarray, given_m: float) -> float | None:
    """By least squares in three dimensions, from near the position. None if the given height will do."""
    rows = log.rows[np.isfinite(log.rows["range"])]
    rx_xyz, first = np.unique(np.column_stack([rows[axis] for axis in "xyz"]), axis=0, return_index=True)
    if len(first) < FEWEST_PLACES:
        return None
    step = len(first) // MOST_PLACES + 1
    from_given, range_m = rx_xyz[::step] - (*tx_xy, given_m), rows["range"][first[::step]]

    def fitted(is_height: bool, start_m: float) -> tuple[float, float]:
        """The misfit, and the third unknown: a change of height, or else an offset."""

        def misses_m(unknowns: np.ndarray) -> np.ndarray:
            shift_m = unknowns * (1, 1, is_height)
            return np.linalg.norm(from_given - shift_m, axis=1) + unknowns[2] - shift_m[2] - range_m

        fit = least_squares(misses_m, (0.0, 0.0, start_m), loss="soft_l1", f_scale=0.1)
        return float(np.quantile(np.abs(fit.fun), 0.7)), float(fit.x[2])

    # Receivers at one height leave a mirror image, and then the one that is nearer to the given height is meant.
    fits = [fitted(True, sign * 0.3 * np.median(range_m)) for sign in (-1, 1)]
    misfit_m, change_m = min(fits, key=lambda fit: (fit[0] > 1.01 * min(fits)[0], abs(fit[1])))
    is_shown = abs(change_m) > LEAST_CHANGE_M and misfit_m < CLEARLY_BETTER * fitted(False, 0.0)[0]
    return given_m + change_m if is_shown else None
