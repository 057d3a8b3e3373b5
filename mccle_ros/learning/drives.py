"""Simulated drives and their rivals, for the loss of whole drives. drive_errors.py says what is measured on them.

A scene is a generated building at any scale, from a room to a county. Its walls stand for whatever blocks a signal, and
only sometimes is the model shown them. Positions are complex numbers, x + iy, in the building's own metres.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from mccle_ros.maps.buildings import random_building
from mccle_ros.models.drives.network import FEWEST_PLACES, Drives
from mccle_ros.models.wall_counts import table_index, wall_table

BUILDINGS, FIRST_BUILDING = 40, 5000
SPOTS, ACROSS = 128, 32  # the walls are counted from so many spots, and looked up on this raster
VISITED, WAVES, CORNERS, SPARE = 96, 12, 9, 1.6  # the last is how many more drives are drawn, as some hear too little
AIMED_SHARE = 0.3  # of the drives, which are laid about the transmitter


class Batch(NamedTuple):
    drives: Drives
    # From each place to each candidate, [b, k, n]. The first candidate is the truth.
    dx: Tensor
    dy: Tensor
    walls: Tensor
    blur_m: Tensor  # [b, k]
    is_possible: Tensor  # [b, k]: the candidate is in the scene, as the truth always is


class SimulatedDrives:
    # The least and the most: of a scene's side out of doors, and of the blur as a share of the rivals' spread.
    sides_m, blurs = (8.0, 5000.0), (0.005, 0.2)
    uniform_share = 0.45  # of the drives, whose rivals lie anywhere

    def __init__(self, buildings: int, seed: int) -> None:
        self._rng, rng = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
        tables, nearest, sizes = [], [], []
        for number in range(buildings):
            walls = random_building(FIRST_BUILDING + number)
            spots = walls.to_world(rng.choice(np.argwhere(walls.free)[:, ::-1], SPOTS) + 0.5)
            sizes.append(np.array(walls.walls.shape[::-1]) * walls.resolution)
            raster = (np.indices((ACROSS, ACROSS)).reshape(2, -1).T + 0.5) / ACROSS * sizes[-1]
            nearest.append(KDTree(spots).query(raster)[1] + number * SPOTS)
            tables += [wall_table(walls, spot) for spot in spots]
        self._tables, self._nearest = torch.stack(tables), torch.tensor(np.array(nearest))
        self._sizes = torch.view_as_complex(torch.tensor(np.array(sizes), dtype=torch.float32))

    def batch(self, count: int, places: int, candidates: int) -> Batch:
        self._count = round(SPARE * count)
        building, other = torch.randint(len(self._sizes), (2, self._count, 1), generator=self._rng)
        size, has_walls = self._sizes[building], self._chance(0.4)
        side = torch.maximum(size.real, size.imag)
        is_indoors = has_walls | self._chance(0.35)
        scale = torch.where(is_indoors, self._between(0.6, 1.5), self._decades(*self.sides_m) / side)
        share, is_scattered = self._route(tx_share := self._point())
        tx = _times(tx_share, size)
        rx, is_fixed = _times(share, size), is_scattered & self._chance(0.4)
        # The walls that count are those to a point near the transmitter, which may hang on either side of one.
        crossed = self._crossed(building, share, tx + self._noise() * self._between(0, 1.3) / scale - rx)
        offset_m, side_m = (tx - rx) * scale, side * scale
        values, rise_m, receivers, is_heard = self._measured(offset_m, rx / side, side_m, crossed, is_fixed)

        order = (is_heard + self._between(0, 1, VISITED)).argsort(1, descending=True)[:, :places]
        share, rx, values, rise_m, is_heard = (own.gather(1, order) for own in (share, rx, values, rise_m, is_heard))
        rivals, blur = self._candidates(tx, size, side, self._width(side, scale), candidates)
        is_possible = (rivals.real >= 0) & (rivals.real <= size.real) & (rivals.imag >= 0) & (rivals.imag <= size.imag)
        offsets = (rivals + blur * self._noise(candidates))[..., None] - rx[:, None]
        # A map may be another building's, or half explored.
        shown = self._crossed(torch.where(self._chance(0.08), other, building)[..., None], share[:, None], offsets)
        is_explored = self._chance(0.85) | (self._field(rx / side, self._between(0.3, 0.6)) > 0)
        shown = shown * (has_walls & is_explored)[:, None]

        receivers = torch.where(is_fixed, is_heard.sum(1, keepdim=True), receivers)
        rx_m = rx * scale
        drives = Drives(rx_m.real, rx_m.imag, rise_m, values, is_heard, receivers[:, 0], has_walls[:, 0].float())
        offsets, kept = offsets * scale[..., None], (is_heard.sum(1) >= FEWEST_PLACES).nonzero()[:count, 0]
        others = offsets.real, offsets.imag, shown, blur * scale, is_possible
        return Batch(Drives._make(own[kept] for own in drives), *(own[kept] for own in others))

    def _route(self, tx: Tensor) -> tuple[Tensor, Tensor]:
        """Places, as shares of the scene's sides: along a walk, along corridors or scattered, often in one part."""
        corners = self._point(CORNERS)
        by_turns = torch.arange(CORNERS)
        x, y = corners.real[:, by_turns // 2 * 2], corners.imag[:, ((by_turns + 1) // 2 * 2 - 1).abs()]
        corners = torch.where(self._chance(0.45), torch.complex(x, y), corners)  # corridors
        along = torch.linspace(0, 1, VISITED) * self._decades(1, CORNERS - 1.001)
        start, end = corners.gather(1, along.long()), corners.gather(1, along.long() + 1)
        places = start + (end - start) * along.frac() + self._noise(VISITED) * self._decades(0.001, 0.02)
        places = torch.where(is_scattered := self._chance(0.3), self._point(VISITED), places)
        part = self._decades(0.07, 3).clamp(max=1)
        # Whoever looks for a transmitter often knows roughly where it is.
        aimed = torch.view_as_real(tx - part * (0.5 + 0.5j + 0.4 * self._noise())).clamp(min=0)
        aimed = torch.view_as_complex(torch.minimum(aimed, 1 - part[..., None]))
        return places * part + torch.where(self._chance(AIMED_SHARE), aimed, self._point() * (1 - part)), is_scattered

    def _measured(
        self, offset_m: Tensor, place: Tensor, side_m: Tensor, crossed: Tensor, is_fixed: Tensor
    ) -> tuple[Tensor, ...]:
        """The readings; the rise that the model is told; the number of receivers; and whether each was heard."""
        raise NotImplementedError

    def _width(self, side: Tensor, scale: Tensor) -> Tensor:
        """How far from the truth the rivals of the drives that were just measured should lie."""
        return side * self._decades(0.012, 0.4)

    def _candidates(self, tx: Tensor, size: Tensor, side: Tensor, width: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """The truth and its rivals, and the blur of each, so that squares of different sizes can be compared.

        Rivals are uniform over the scene, or else drawn about a centre that is drawn in the same way about the truth.
        The truth is then one more draw, so the loss needs no correction.
        """
        is_uniform = self._chance(self.uniform_share)
        anywhere = _times(self._point(count - 1), size)
        rivals = torch.where(is_uniform, anywhere, tx + width * (self._noise() + self._noise(count - 1)))
        blur = torch.where(is_uniform, side / 3, width) * self._decades(*self.blurs, count)
        return torch.cat([tx, rivals], 1), blur

    def _crossed(self, building: Tensor, share: Tensor, offset: Tensor) -> Tensor:
        column, row = ((own * ACROSS).long().clamp(0, ACROSS - 1) for own in (share.real, share.imag))
        spot = self._nearest[building, column * ACROSS + row]
        return self._tables[spot, table_index(offset.real, offset.imag)].float()

    def _field(self, place: Tensor, length: Tensor) -> Tensor:
        """A random function of the place, of unit variance, whose correlation is exp(-distance / length)."""
        waves = (self._noise(WAVES) / (self._noise(WAVES).real.abs() + 1e-3) / length)[:, None]
        phases = (place[..., None] * waves).real + self._between(0, math.tau, WAVES)[:, None]
        return phases.cos().sum(-1) * math.sqrt(2 / WAVES)

    def _between(self, low: float, high: float, each: int = 1) -> Tensor:
        return low + (high - low) * torch.rand(self._count, each, generator=self._rng)

    def _decades(self, low: float, high: float, each: int = 1) -> Tensor:
        return self._between(math.log(low), math.log(high), each).exp()

    def _chance(self, share: float) -> Tensor:
        return self._between(0, 1) < share

    def _point(self, each: int = 1) -> Tensor:
        return torch.complex(self._between(0, 1, each), self._between(0, 1, each))

    def _noise(self, each: int = 1) -> Tensor:
        return torch.view_as_complex(torch.randn(self._count, each, 2, generator=self._rng))


def _times(share: Tensor, size: Tensor) -> Tensor:
    return torch.complex(share.real * size.real, share.imag * size.imag)
