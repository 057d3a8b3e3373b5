"""Nav2's map files: an image, and a YAML file that places it."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import MAX_CELLS, MAX_COORDINATE_M, Grid
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.settings import Spec
from mccle_ros.storage.atomic import atomic, write_text
from mccle_ros.storage.yaml_files import read_yaml

_KEYS = {
    "image": Spec(str, "", ""),
    "resolution": Spec(float, 0, "", "m", 1e-4, 1e4),
    "origin": Spec(tuple, (), "", "x, y, yaw", -MAX_COORDINATE_M, MAX_COORDINATE_M),
    "occupied_thresh": Spec(float, 0.65, "", "", 0, 1),
    "free_thresh": Spec(float, 0.196, "", "", 0, 1),
    "mode": Spec(str, "trinary", "", choices=("trinary", "scale", "raw")),  # in any letter case
}


def write_nav2_map(path: Path, grid: Grid, darkness: np.ndarray) -> None:
    """`path` is the YAML file. With Nav2's `scale` mode, a darkness from 0 to 1 loads as an occupancy from 0 to 100."""
    image = path.with_suffix(".pgm")
    with atomic(image) as scratch:
        Image.fromarray(np.rint(255 * (1 - darkness[::-1])).astype(np.uint8)).save(scratch, "PPM")
    placement = {"resolution": grid.resolution, "origin": [grid.x_min, grid.y_min, 0.0]}
    shades = {"negate": 0, "occupied_thresh": 1.0, "free_thresh": 0.0}
    write_text(path, yaml.safe_dump({"image": image.name, "mode": "scale", **placement, **shades}, sort_keys=False))


def read_nav2_map(path: Path) -> OccupancyMap:
    content = read_yaml(path, "map file")
    try:
        keys = {name: spec.check(name, content.get(name, spec.default or None)) for name, spec in _KEYS.items()}
        if len(keys["origin"]) != 3:
            raise ValueError(f"origin must be [x, y, yaw], not {list(keys['origin'])}")
        with Image.open(path.parent / keys["image"], formats=("PPM", "PNG", "BMP", "JPEG")) as image:
            if image.width * image.height >= MAX_CELLS:
                raise ValueError(f"its image has {image.width * image.height:,} cells; the limit is {MAX_CELLS:,}")
            shade, opaque = _pixels(image)
    except (ValueError, OSError, Image.DecompressionBombError) as error:
        raise ValueError(f"{path}: {error}") from None
    if keys["mode"] == "raw":
        occupancy = np.where(shade <= 100, shade / 100, np.nan)
    else:
        negate = str(content.get("negate", 0)).casefold() in ("1", "1.0", "true")
        # 205 is what map savers write for unknown, though the free_thresh of 0.25 that they also write calls it free.
        occupancy = shade / 255 if negate else np.where(shade == 205, np.nan, 1 - shade / 255)
        occupancy[~opaque] = np.nan
    walls = occupancy >= keys["occupied_thresh"]
    return OccupancyMap(walls, ~walls & ~(occupancy <= keys["free_thresh"]), keys["resolution"], Pose(*keys["origin"]))


def _pixels(image: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's shade from 0 to 255, and whether it is wholly opaque. Row 0 is the lowest."""
    if image.mode.startswith("I"):  # 16 bits, which Pillow's conversions would clip
        values = np.asarray(image, float)[::-1]
        return values / 257, values != image.info.get("transparency", -1)
    values = np.asarray(image.convert("RGBA"))[::-1]
    return values[..., :3].mean(-1), values[..., 3] == 255
