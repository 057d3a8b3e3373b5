"""The posterior, cell by cell."""

import array

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import Image

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.grids import cells_message
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic

TOP_VALUE = 98  # RViz's costmap colours keep 99 and 100 for obstacles


def _heat_map(now: Snapshot) -> OccupancyGrid:
    """The map, in RViz's colours."""
    probability, settings = now.posterior.probability, now.settings.publish
    if settings.scale == "linear":
        values = probability * (TOP_VALUE / probability.max())
    else:
        decades = settings.log_range_db / 10
        values = np.log10(np.maximum(probability / probability.max(), 10**-decades)) * (TOP_VALUE / decades) + TOP_VALUE
    grid = now.posterior.grid
    return cells_message(np.rint(values, out=values), grid.resolution, Pose(grid.x_min, grid.y_min, 0.0), now.header)


def _image(now: Snapshot) -> Image:
    """Each cell's true mass."""
    rows, columns = now.posterior.grid.shape
    data = array.array("B", now.posterior.probability.astype("<f4", copy=False).tobytes())
    return Image(header=now.header, height=rows, width=columns, encoding="32FC1", step=4 * columns, data=data)


TOPICS = {
    "posterior": Topic(OccupancyGrid, _heat_map, always=True),
    "probability": Topic(Image, _image),
}
