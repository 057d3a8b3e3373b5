"""The posteriors of many single readings at once, as each cell's mass.

A strong reading's ray is far thinner than a cell, so the density at the cells' centres would miss most of it. Each ray
is integrated along and across itself, and poured into the cells that it crosses. What is left is smooth, and is looked
up at the centres in a small table.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from mccle_ros.geometry.angles import turned
from mccle_ros.grid import Grid
from mccle_ros.models.model import Model, given
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import checked, receiver_names
from mccle_ros.models.tensors import Readings, points

MAX_VALUES = 1 << 30  # readings times cells
POINTS_PER_CHUNK = 1 << 17
POINTS_A_SIDE = 6  # of a cell, for a model whose rays are not known
# The table's bearings and ranges, and a ray's points across and along. A grid with more cells across gets more.
CELLS_ACROSS, TABLE, RAY = 50, (64, 40), (12, 48)
WINDOW, WIDEST_RAD = 4.0, 0.25  # a ray reaches so many of its widths to each side, but no further than this
RELIEF_NATS, ALONG_NATS = 60.0, 9.0  # the most that a score differs from the table's best; and where a ray ends
LEAST_SHARE = 0.01  # of the table's value, which a ray's correction must leave in a cell
GOLDEN_SHARE = 0.382


@torch.no_grad()
def posteriors(model: Model, grid: Grid, rx_pose: Any, aoa: Any = None, snr_db: Any = None, **extra: Any) -> Tensor:
    """float32 [n, rows, columns] on the model's device: for each of n readings alone, the probability of each cell."""
    count, cells = len(checked("rx_pose", rx_pose, (None, 3))), math.prod(grid.shape)
    if count * cells > MAX_VALUES:
        raise ValueError(f"{count:,} posteriors of {cells:,} cells are more than {MAX_VALUES:,} values: take fewer")
    readings = model.batch_of(rx_pose, aoa, snr_db) if isinstance(model, ScenarioScorer) else None
    heard = given(**extra, aoa=aoa, snr_db=snr_db)
    if "receiver" in heard:
        heard["receiver"] = receiver_names(heard["receiver"], count)
    has_rays = isinstance(model, ScenarioScorer) and not model.among_walls
    scored = max(cells, CELLS_ACROSS**2) if has_rays else cells * POINTS_A_SIDE**2
    step = max(1, POINTS_PER_CHUNK * (1 if model.device.type == "cpu" else 64) // scored)
    mass = torch.empty(count, *grid.shape, device=model.device)
    for rows in (slice(start, start + step) for start in range(0, count, step)):
        if has_rays and readings and isinstance(model, ScenarioScorer):
            mass[rows] = _by_rays(model, grid, readings[rows])
        else:
            mass[rows] = _by_points(model, grid, rx_pose[rows], {name: own[rows] for name, own in heard.items()})
    return mass.div_(mass.sum((1, 2), keepdim=True))


def _by_points(model: Model, grid: Grid, rx_pose: Any, heard: dict[str, Any]) -> Tensor:
    """The mean over a lattice in each cell. Its rows and columns are staggered, or a ray could run between them."""
    index = np.indices((POINTS_A_SIDE, POINTS_A_SIDE)).reshape(2, -1).T
    offsets = model.tensor(((index + (index[:, ::-1] + 0.5) / POINTS_A_SIDE) / POINTS_A_SIDE - 0.5) * grid.resolution)
    parts = model.tensor(grid.centres()).view(-1, 1, 2).split(POINTS_PER_CHUNK // len(offsets))
    scores = (model.checked_batch((own + offsets).flatten(0, 1), rx_pose, heard) for own in parts)
    log_mass = torch.cat([own.unflatten(1, (-1, len(offsets))).logsumexp(2) for own in scores], 1)
    return log_mass.softmax(1).view(-1, *grid.shape)


class _Background:
    """Of n readings: the likelihood without its rays, as a table of bearings and ranges. Lengths are in cells."""

    def __init__(self, model: ScenarioScorer, grid: Grid, readings: Readings, fineness: float) -> None:
        self.model, self.grid, self.readings, (rows, columns) = model, grid, readings, grid.shape
        self.x = ((readings.x - grid.x_min) / grid.resolution).float()[..., None]
        self.y = ((readings.y - grid.y_min) / grid.resolution).float()[..., None]
        dx, dy = self.shares(columns) * columns - self.x, self.shares(rows)[:, None] * rows - self.y
        log_range = (dx * dx + dy * dy).clamp_(min=0.1).log_().mul_(0.5)
        self.near = log_range.amin((1, 2), keepdim=True) - 1
        self.far = log_range.amax((1, 2), keepdim=True).exp().log1p()
        self.ranges = torch.lerp(self.near, self.far, self.shares(round(fineness * TABLE[1]))).exp_()

        lobes = model.lobes(readings.aoa[:, 0].double().cpu().numpy(), readings.snr_db[:, 0].double().cpu().numpy())
        self.peak, width = (torch.as_tensor(own[..., None], dtype=torch.float32, device=model.device) for own in lobes)
        is_repeat = (self.peak == self.peak.mT).tril(-1).any(2, keepdim=True)
        self.half = (WINDOW * width).clamp_(max=WIDEST_RAD) * ~is_repeat  # [n, lobes, 1], of each ray's window
        # The table cannot hold a thin ray, so within its window it takes the value at the nearer edge.
        bearing = math.tau * self.shares(round(fineness * TABLE[0])) - math.pi
        apart = turned(bearing - self.peak)
        is_within = (apart.abs() < self.half) & (self.half < WIDEST_RAD)
        bearing = bearing + (is_within * (apart.sign() * self.half - apart)).sum(1, keepdim=True)
        table = self.scores(bearing, self.ranges)
        self.top = table.amax((1, 2), keepdim=True)
        self.table = (table - self.top).clamp_(min=-RELIEF_NATS)
        direction = torch.atan2(*(own.contiguous() for own in torch.broadcast_tensors(dy, dx)))  # six times as quick
        self.mass = self.at(direction - readings.yaw[..., None], log_range)

    def shares(self, count: int) -> Tensor:
        return (torch.arange(count, device=self.model.device) + 0.5) / count

    def scores(self, bearing: Tensor, ranges: Tensor, rows: Any = slice(None)) -> Tensor:
        """[n, bearings, ranges]."""
        bearing, range_m = turned(bearing).view(len(bearing), 1, -1, 1), ranges[:, None] * self.grid.resolution
        return self.model.score_tables(range_m, bearing, self.readings[rows])[:, 0]

    def at(self, bearing: Tensor, log_range: Tensor, rows: Any = slice(None)) -> Tensor:
        near, far = self.near[rows], self.far[rows]
        where = points((log_range - near).mul_(2 / (far - near)).sub_(1), turned(bearing) / math.pi)
        return grid_sample(self.table[rows, None], where, padding_mode="border", align_corners=False)[:, 0].exp_()


def _by_rays(model: ScenarioScorer, grid: Grid, readings: Readings) -> Tensor:
    (rows, columns), fineness = grid.shape, max(*grid.shape, CELLS_ACROSS) / CELLS_ACROSS
    ground, (across, along) = _Background(model, grid, readings, fineness), (round(fineness * own) for own in RAY)
    own, lobe = ground.half[..., 0].nonzero().T  # from here on there is a row for each ray
    half, ranges, x, y = ground.half[own, lobe, None], ground.ranges[own], ground.x[own], ground.y[own]
    bearing = ground.peak[own, lobe, None] + half * (2 * ground.shares(across)[:, None] - 1)
    cos, sin = (bearing + readings.yaw[own, None]).cos(), (bearing + readings.yaw[own, None]).sin()

    # A ray is followed over the ranges that hold its mass, until it has left the grid.
    log_mass = ground.scores(bearing[:, 1::3], ranges, own).amax(1, keepdim=True) + 2 * ranges.log()
    is_on, slack = log_mass > log_mass.amax(2, keepdim=True) - ALONG_NATS, ranges[..., 1:2] / ranges[..., :1]
    first = torch.where(is_on, ranges, math.inf).amin(2, keepdim=True) / slack
    exits = (((cos > 0) * columns - x) / cos).minimum(((sin > 0) * rows - y) / sin).nan_to_num_(math.inf)
    last = (is_on * ranges * slack).amax(2, keepdim=True).minimum(exits.amax(1, keepdim=True)).maximum(first)
    distance, length = torch.lerp(first, last, ground.shares(along)), (last - first) / along

    excess = (ground.scores(bearing, distance, own) - ground.top[own]).clamp_(-RELIEF_NATS, RELIEF_NATS).exp_()
    excess -= ground.at(bearing, distance.log(), own)
    windows = (turned(bearing - ground.peak[own].mT).abs_() < ground.half[own].mT).sum(2, keepdim=True)
    excess *= distance * (length * 2 * half / across / windows.clamp_(min=1))
    # Staggered along the ray, its points divide it more finely among the cells.
    distance = distance + length * (ground.shares(across)[:, None] * across * GOLDEN_SHARE % 1 - 0.5)
    column, row = torch.addcmul(x, distance, cos).floor_(), torch.addcmul(y, distance, sin).floor_()
    is_inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    cell = ((own[:, None, None] * rows + row.long()) * columns + column.long()) * is_inside
    mass = ground.mass.flatten().scatter_add(0, cell.flatten(), (excess * is_inside).flatten())
    return mass.view(-1, rows, columns).maximum(ground.mass * LEAST_SHARE)
