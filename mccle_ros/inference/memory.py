"""All that a localizer has learned from its readings. Its size is bounded."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from mccle_ros.inference.consistency import WINDOW
from mccle_ros.inference.places import Places
from mccle_ros.inference.quadtree import Leaves
from mccle_ros.inference.votes import NOTHING_SPENT
from mccle_ros.measurement import Measurement


@dataclass
class Memory:
    places: Places  # recent, and replayed for every posterior
    past: Leaves | None = None  # older readings, folded into the map
    past_misfits: deque[bool] = field(default_factory=lambda: deque(maxlen=WINDOW))
    spent_votes: np.ndarray = field(default_factory=NOTHING_SPENT.copy)
    readings: int = 0
    now: float = -math.inf  # the latest stamp
    drifted_until: float = -math.inf  # the time that `past` describes, for a moving transmitter
    stale_readings: int = 0
    # If the last reading's stamp leapt ahead: that reading, and the memory before it, in case the stamp was wrong.
    before_leap: "tuple[Measurement, Memory] | None" = None
