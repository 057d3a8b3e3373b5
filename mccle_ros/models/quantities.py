"""The four kinds of measurement, or quantities, that a reading can hold."""

from collections.abc import Callable

import numpy as np

ANGLE, LEVEL, RANGE, ELEVATION = QUANTITIES = range(4)
FIELDS = "aoa", "snr_db", "range_m", "elevation"  # of a Measurement

# What a survey has shown of one quantity at one fixed receiver: for positions [n, 2] of the transmitter, a mean and a
# variance, each [n]. For the level the mean is the level itself, in dB; for the others, by how much they read high.
Learned = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
