"""Arrays of cells as messages, and back."""

import array

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import MAX_CELLS
from mccle_ros.maps.occupancy import LETHAL, OccupancyMap
from mccle_ros.messages.poses import planar
from mccle_ros.ros.common.faults import Drop, dropping
from mccle_ros.ros.common.messages import pose_message

UNKNOWN = -1
MAX_MAP_CELLS = 4 * MAX_CELLS


def map_message(occupancy: OccupancyMap, stamped: Header) -> OccupancyGrid:
    values = np.int8(LETHAL) * occupancy.walls + np.int8(UNKNOWN) * occupancy.unknown
    return cells_message(values, occupancy.resolution, occupancy.origin, stamped)


def cells_message(values: np.ndarray, resolution: float, origin: Pose, stamped: Header) -> OccupancyGrid:
    rows, columns = values.shape
    info = MapMetaData(
        map_load_time=stamped.stamp, resolution=resolution, width=columns, height=rows, origin=pose_message(origin)
    )
    # rclpy takes an array.array as it is, and would check anything else cell by cell.
    return OccupancyGrid(header=stamped, info=info, data=array.array("b", values.astype(np.int8, copy=False).tobytes()))


def read_map(message: OccupancyGrid, frame_in_grid: Pose, occupied: int) -> OccupancyMap:
    info = message.info
    if info.width * info.height > MAX_MAP_CELLS:
        raise Drop("too_large", f"a map has {info.width * info.height:,} cells; the limit is {MAX_MAP_CELLS:,}")
    if not 0 < info.width * info.height == len(message.data) or not 1e-4 <= info.resolution <= 1e4:
        sizes = f"{info.width} x {info.height} cells of {info.resolution:g} m with {len(message.data)} values"
        raise Drop("malformed", f"a map's sizes disagree: {sizes}")
    values = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    with dropping("invalid_pose"):
        origin = frame_in_grid.compose(planar(info.origin.position, info.origin.orientation))
    # float32 makes 0.05 into 0.0500000007, which over thousands of cells would add one to the grid.
    return OccupancyMap(values >= occupied, values < 0, float(f"{info.resolution:.7g}"), origin)


def read_probability(image: Image) -> np.ndarray:
    """[rows, columns], from a `tx/probability` message."""
    with dropping("malformed"):
        return np.frombuffer(image.data, "<f4").reshape(image.height, image.width)


def credible_area(probability: np.ndarray, resolution: float) -> float:
    """Of the 90% region, in m²."""
    masses = np.sort(probability, axis=None)[::-1]
    return float(np.searchsorted(masses.cumsum(dtype=float), 0.9) + 1) * resolution**2
