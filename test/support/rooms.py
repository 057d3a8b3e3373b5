"""A room whose reflections have a closed form."""

import numpy as np

from mccle_ros import Grid, Measurement
from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.radio.scenario import Scenario

GRID = Grid(0, 0, 20, 12, 0.1)
TOP_M = 11.8  # the inner face of the upper wall
TX = np.array([15.0, 4.0])
IMAGE = np.array([TX[0], 2 * TOP_M - TX[1]])


ORIGIN = Pose(0.0, 0.0, 0.0)


def room(origin=ORIGIN):
    """20 by 12 m. A partition at x = 10 m reaches from the lower wall to y = 8 m."""
    walls = np.pad(np.zeros((116, 196), bool), 2, constant_values=True)
    walls[:80, 99:101] = True
    return OccupancyMap(walls, np.zeros_like(walls), 0.1, origin)


def heard_from(source_xy, x, y, loss_db=0.0, stamp=0.0, off_boresight=0.2):
    """A noiseless reading of one ray."""
    offset = source_xy - (x, y)
    level_db = Scenario().snr_at_one_metre_db(np.array(off_boresight)) - 20 * np.log10(np.hypot(*offset)) - 1.2
    yaw = wrap(np.arctan2(offset[1], offset[0]) - off_boresight)
    return Measurement(stamp, x, y, float(yaw), off_boresight, float(level_db - loss_db))
