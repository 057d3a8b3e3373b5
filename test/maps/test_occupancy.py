"""Occupancy maps."""

import math

import numpy as np
import pytest

from mccle_ros import Grid
from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.occupancy import OccupancyMap


@pytest.mark.parametrize("resolution", [0.1, 0.7, 3.0])
@pytest.mark.slow
def test_a_turned_map_is_resampled_by_area(resolution):
    walls = np.kron(np.random.default_rng(0).random((6, 9)) < 0.4, np.ones((20, 20), bool))
    occupancy, grid = (
        OccupancyMap(walls, np.zeros_like(walls), 0.15, Pose(3.0, -4.0, 0.6)),
        Grid(-9, -6, 27, 27, resolution),
    )
    points = grid.centres()[:, :, None] + np.random.default_rng(1).uniform(-0.5, 0.5, (100, 2)) * resolution
    local = (points - (3, -4)) @ np.array([[math.cos(0.6), -math.sin(0.6)], [math.sin(0.6), math.cos(0.6)]]) / 0.15
    column, row = np.floor(local).astype(int).transpose(3, 0, 1, 2)
    expected = np.pad(walls, 1)[row.clip(-1, 120) + 1, column.clip(-1, 180) + 1].mean(-1)
    assert np.abs(occupancy.share_of_cells(walls, grid, outside=False) - expected).mean() < 0.015


def test_walls_are_counted_once_and_no_ray_slips_through_a_thin_one():
    walls = np.eye(100, dtype=bool) | np.eye(100, k=30, dtype=bool)  # two diagonals, of cells that only touch
    occupancy, turns = OccupancyMap(walls, walls & False, 0.1, Pose(0.0, 0.0, 0.0)), np.linspace(-1.2, -0.4, 50)
    for length_m, count in (1.0, 0), (2.5, 1), (5.0, 2), (1e6, 2):
        assert (occupancy.walls_crossed(np.array([4.0, 6.0]), length_m * np.exp(1j * turns)) == count).all()
    assert occupancy.walls_crossed(np.array([-1000.0, 5.0]), np.array([1001, 1006, 2000j])).tolist() == [0, 1, 0]
