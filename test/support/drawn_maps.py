"""Small maps whose geometry a test knows exactly."""

import numpy as np
import yaml
from PIL import Image

RESOLUTION_M, WALL_M = 0.05, 0.1


def draw_room(folder, width_m, height_m, boxes=()):
    """The path of a Nav2 map whose floor runs from (0, 0) to these sizes. A box is x_min, y_min, x_max, y_max."""
    x, y = np.meshgrid(*(np.arange(RESOLUTION_M / 2 - WALL_M, m + WALL_M, RESOLUTION_M) for m in (width_m, height_m)))
    free = (x > 0) & (x < width_m) & (y > 0) & (y < height_m)
    for x_min, y_min, x_max, y_max in boxes:
        free &= (x < x_min) | (x > x_max) | (y < y_min) | (y > y_max)
    Image.fromarray(np.uint8(254) * free[::-1]).save(folder / "room.pgm")
    placement = {"image": "room.pgm", "resolution": RESOLUTION_M, "origin": [-WALL_M, -WALL_M, 0.0]}
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "room.yaml").write_text(yaml.safe_dump(placement | thresholds))
    return folder / "room.yaml"
