"""Buildings drawn at random: those of many kinds that `mapped` learns from, and the plain plans of `multipath`."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.damage import Damage, damaged
from mccle_ros.maps.occupancy import OccupancyMap

MOST_CELLS_ACROSS, FINEST_M = 600, 0.05
TURNED_SHARE, HOLLOW_SHARE = 0.35, 0.5
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
PLAN_CELL_M, DOOR_CELLS, LEAST_ROOM_CELLS = 0.2, 10, 30


class Sketch:
    """Draws in metres, from the building's own corner, onto a raster in which the building may be turned."""

    def __init__(self, rng: np.random.Generator, least_m: float, most_m: float) -> None:
        self.rng = rng
        length_m = math.exp(rng.uniform(math.log(least_m), math.log(most_m)))
        self.size_m = rng.permutation([length_m, length_m * rng.uniform(0.4, 1)])
        self._turn = _rotation(rng.uniform(0, math.tau) * (rng.random() < TURNED_SHARE))
        self.resolution = round(max(FINEST_M, length_m / MOST_CELLS_ACROSS) * rng.uniform(1, 1.5), 2)
        self.wall_m = max(rng.uniform(0.1, 0.3), 2 * self.resolution)
        span_m = np.ptp(_CORNERS * self.size_m @ self._turn, axis=0) + 2 * self.wall_m
        self._cells = np.ceil(span_m / self.resolution).astype(int)
        self._walls, self._inside = (Image.new("1", tuple(self._cells.tolist())) for _ in range(2))
        self._outline = (_CORNERS + 0.5) * self.size_m

    def enclose(self, outline: np.ndarray | None = None) -> None:
        self._outline = self._outline if outline is None else outline
        self.wall(np.concatenate([self._outline, self._outline[:1]]))

    def wall(self, points: np.ndarray) -> None:
        for start, end in pairwise(points):
            size_m = math.dist(start, end) + self.wall_m, self.wall_m
            self.block((start + end) / 2, np.array(size_m), math.atan2(*(end - start)[::-1]))

    def wall_with_doors(self, start: np.ndarray, end: np.ndarray, doors: int) -> None:
        length_m, at_m = math.dist(start, end), 0.0
        for door_m in [*np.sort(self.rng.uniform(0, max(length_m - 1.5, 0), doors)), length_m]:
            if door_m > at_m:
                self.wall(start + np.outer([at_m, door_m], end - start) / length_m)
            at_m = door_m + self.wall_m + self.rng.uniform(1.0, 2.5)

    def block(self, centre: np.ndarray, size_m: np.ndarray, yaw: float = 0.0) -> None:
        self._fill(self._walls, centre + _CORNERS * size_m @ _rotation(yaw))

    def disc(self, centre: np.ndarray, radius_m: float) -> None:
        self._fill(self._walls, centre + radius_m * _arc(0, math.tau))

    def anywhere(self) -> np.ndarray:
        return self.rng.random(2) * self.size_m

    def furnish(self, most: int, largest_m: float) -> None:
        for _ in range(self.rng.integers(most + 1)):
            size_m = np.exp(self.rng.uniform(math.log(0.2), math.log(largest_m), 2))
            if self.rng.random() < 0.15:
                self.disc(self.anywhere(), size_m[0] / 2)
            else:
                self.block(self.anywhere(), size_m, self.rng.uniform(0, math.pi) * (self.rng.random() < 0.3))

    def finished(self) -> OccupancyMap:
        """What lies outside, or is shut in and small, is unknown, as it is to a robot."""
        self._fill(self._inside, self._outline)
        walls, inside = np.array(self._walls), np.array(self._inside)
        walls &= ndimage.binary_dilation(inside, iterations=math.ceil(self.wall_m / self.resolution))
        parts = ndimage.label(inside & ~walls)[0]
        sizes = np.bincount(parts.ravel())
        free = (parts > 0) & (sizes[parts] > 0.1 * sizes[1:].max())
        if self.rng.random() < HOLLOW_SHARE:
            walls &= ndimage.binary_dilation(free, np.ones((3, 3)), iterations=2)
        return OccupancyMap(walls, ~walls & ~free, self.resolution, Pose(0.0, 0.0, 0.0))

    def _fill(self, image: Image.Image, points: np.ndarray) -> None:
        cells = (points - self.size_m / 2) @ self._turn / self.resolution + self._cells / 2
        ImageDraw.Draw(image).polygon(cells.round(6).ravel().tolist(), fill=1)


def _rotation(yaw: float) -> np.ndarray:
    return np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])


def _arc(start_rad: float, end_rad: float) -> np.ndarray:
    angles = np.linspace(start_rad, end_rad, 48)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _divide(sketch: Sketch, low: np.ndarray, high: np.ndarray, room_m: float) -> None:
    """Into rooms, each with a door to its neighbours."""
    axis = int(np.argmax(high - low))
    if high[axis] - low[axis] < room_m * sketch.rng.uniform(1.4, 2.6):
        return
    start, end = low.copy(), high.copy()
    start[axis] = end[axis] = low[axis] + (high[axis] - low[axis]) * sketch.rng.uniform(0.3, 0.7)
    sketch.wall_with_doors(start, end, 1 + int(math.dist(start, end) / 12))
    _divide(sketch, low, end, room_m)
    _divide(sketch, start, high, room_m)


def _offices(rng: np.random.Generator) -> Sketch:
    sketch = Sketch(rng, 9, 60)
    sketch.enclose()
    _divide(sketch, np.zeros(2), sketch.size_m, max(3.0, sketch.size_m.max() / rng.uniform(2.5, 7)))
    sketch.furnish(20, 2.0)
    return sketch


def _corridors(rng: np.random.Generator) -> Sketch:
    """A corridor along the building, with a row of rooms on each side."""
    sketch = Sketch(rng, 15, 70)
    sketch.enclose()
    axes = np.eye(2)[np.argsort(-sketch.size_m)]
    length_m, depth_m = axes @ sketch.size_m
    middle_m, half_m = depth_m * rng.uniform(0.35, 0.65), rng.uniform(0.9, 2.0)
    for side_m, back_m in (middle_m - half_m, 0.0), (middle_m + half_m, depth_m):
        edges_m = np.linspace(0, length_m, rng.integers(3, 9))
        for start_m, end_m in pairwise(edges_m):
            if rng.random() < 0.85:
                sketch.wall_with_doors((start_m, side_m) @ axes, (end_m, side_m) @ axes, 1)
            sketch.wall(np.array([[end_m, side_m], [end_m, back_m]]) @ axes)
    sketch.furnish(12, 2.0)
    return sketch


def _shelving(rng: np.random.Generator) -> Sketch:
    """Rows of racks: solid, or loose pallets, or only their posts."""
    sketch = Sketch(rng, 18, 80)
    sketch.enclose()
    low, high = sketch.size_m * rng.uniform(0.08, 0.4, 2), sketch.size_m * rng.uniform(0.65, 0.92, 2)
    depth_m, bay_m = rng.uniform(0.8, 2.0), rng.uniform(0.1, 0.45) * sketch.size_m[0]
    for y in np.arange(low[1], high[1], depth_m + max(rng.uniform(1.8, 4.5), sketch.size_m[1] / 10)):
        style = rng.choice(["solid", "pallets", "posts"], p=[0.6, 0.25, 0.15])
        for x in np.arange(low[0], high[0], bay_m + 2.5):
            if style == "solid":
                sketch.block(np.array([x + bay_m / 2, y]), np.array([bay_m, depth_m]))
                continue
            for along_m in np.arange(0, bay_m, max(depth_m + 0.5, bay_m / 4)):
                size_m = np.full(2, depth_m if style == "pallets" else sketch.wall_m)
                sketch.block(np.array([x + along_m, y]), size_m, rng.normal(0, 0.05))
    sketch.furnish(15, 3.0)
    return sketch


def _hall(rng: np.random.Generator) -> Sketch:
    sketch = Sketch(rng, 8, 90)
    sketch.enclose()
    if rng.random() < 0.6:
        pillar_m, counts = rng.uniform(0.2, 0.8), rng.integers(1, 6, 2)
        for index in np.ndindex(*counts):
            sketch.block((np.array(index) + 1) / (counts + 1) * sketch.size_m, np.full(2, pillar_m))
    if rng.random() < 0.5:
        _divide(sketch, np.zeros(2), sketch.size_m, sketch.size_m.max() / 2.7)
    sketch.furnish(30, sketch.size_m.min() / 5)
    return sketch


def _streets(rng: np.random.Generator) -> Sketch:
    """Blocks of houses, with open ground all round."""
    sketch = Sketch(rng, 60, 180)
    counts = np.maximum(np.rint(sketch.size_m / rng.uniform(25, 55)), 2).astype(int)
    plot_m, street_m, skew = sketch.size_m / counts, rng.uniform(6, 20), rng.choice([0, 0, 0.15])
    for index in np.ndindex(*counts):
        if rng.random() < 0.9:
            size_m = np.maximum(plot_m - street_m, plot_m / 2) * rng.uniform(0.85, 1, 2)
            sketch.block((np.array(index) + 0.5) * plot_m, size_m, rng.normal(0, skew))
    sketch.furnish(6, 5.0)
    return sketch


def _slanted(rng: np.random.Generator) -> Sketch:
    sketch = Sketch(rng, 12, 70)
    sides = rng.integers(4, 9)
    angles = (np.arange(sides) + rng.uniform(-0.25, 0.25, sides)) * math.tau / sides
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    corners = rays / np.abs(rays).max(1, keepdims=True) * rng.uniform(0.7, 1, (sides, 1))
    sketch.enclose((corners + 1) / 2 * sketch.size_m)
    for _ in range(rng.integers(1, 7)):
        sketch.wall_with_doors(sketch.anywhere(), sketch.anywhere(), int(rng.integers(1, 3)))
    sketch.furnish(12, 3.0)
    return sketch


def _curved(rng: np.random.Generator) -> Sketch:
    sketch = Sketch(rng, 12, 60)
    sketch.enclose((_arc(0, math.tau)[:-1] + 1) / 2 * sketch.size_m if rng.random() < 0.5 else None)
    for _ in range(rng.integers(1, 5)):
        start_rad, radius_m = rng.uniform(0, math.tau), sketch.size_m.min() * rng.uniform(0.12, 0.5)
        sketch.wall(sketch.anywhere() + radius_m * _arc(start_rad, start_rad + rng.uniform(1, 3.5)))
    sketch.furnish(10, 3.0)
    return sketch


KINDS: tuple[Callable[[np.random.Generator], Sketch], ...] = (
    *(_offices, _shelving, _hall, _corridors, _streets),
    *(_slanted, _shelving, _hall, _curved, _offices),
)


def random_building(number: int) -> OccupancyMap:
    """The last digit picks the kind, so ten numbers in a row have every kind. Every fourth ten have rough walls."""
    rng = np.random.default_rng([number, 15])
    building = KINDS[number % len(KINDS)](rng).finished()
    if number // len(KINDS) % 4 == 3:  # as if lined with pipes, shelves and goods
        building = damaged(building, Damage(ragged=0.15 * rng.random() ** 2, furniture=3 * rng.random()), rng)
    return building


def random_floor_plan(seed: int) -> OccupancyMap:
    """A building of 25 to 90 m, split into rooms with doors, with some blocks standing in them."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.uniform(25, 90, 2) / PLAN_CELL_M).astype(int)
    walls = np.pad(np.zeros((rows - 2, columns - 2), bool), 1, constant_values=True)
    rooms = [walls[1:-1, 1:-1]]
    for _ in range(rng.integers(1, 7)):
        room = rooms.pop(int(np.argmax([room.size for room in rooms])))
        room = room if len(room) > room.shape[1] else room.T
        if len(room) <= 2 * LEAST_ROOM_CELLS:
            rooms.append(room)
            break
        at = rng.integers(LEAST_ROOM_CELLS, len(room) - LEAST_ROOM_CELLS)
        room[at] = True
        for door in rng.integers(0, room.shape[1] - DOOR_CELLS, 2):
            room[at, door : door + DOOR_CELLS * rng.integers(1, 4)] = False
        rooms += [room[:at], room[at + 1 :]]
    for _ in range(rng.integers(2, 9)):
        height, width = rng.integers(4, max(rows, columns) // 7, 2).clip(max=min(rows, columns) // 3)
        row, column = rng.integers(0, rows - height), rng.integers(0, columns - width)
        walls[row : row + height, column : column + width] = True
    return OccupancyMap(walls, np.zeros_like(walls), PLAN_CELL_M, Pose(0.0, 0.0, 0.0))
