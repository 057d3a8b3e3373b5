"""Generated buildings, the damage done to their maps, and the faces that a scorer takes from those."""

import math

import numpy as np
import pytest
from rooms import room

from mccle_ros.maps.buildings import random_building
from mccle_ros.maps.damage import Damage, damaged
from mccle_ros.maps.walls import MAX_SEGMENTS, drawn_faces, smoothed_faces, wall_segments


def test_a_number_always_gives_the_same_building_and_buildings_differ():
    buildings = [random_building(number) for number in range(25, 35)]
    assert buildings[3].same_as(random_building(28))
    sides_m = [max(each.walls.shape) * each.resolution for each in buildings]
    assert max(sides_m) > 4 * min(sides_m)
    assert all(each.free.mean() > 0.2 and 4 <= len(wall_segments(each)) <= MAX_SEGMENTS for each in buildings)


def test_damage_is_as_large_as_it_says():
    true, rng = room(), np.random.default_rng(0)
    assert damaged(true, Damage(), rng).same_as(true)
    assert damaged(true, Damage(missing=0.1), rng).walls.sum() / true.walls.sum() == pytest.approx(0.9, abs=0.01)
    assert damaged(true, Damage(unexplored=1 / 3), rng).unknown[true.free].mean() == pytest.approx(1 / 3, abs=0.01)
    furnished = damaged(true, Damage(furniture=5), rng)
    assert furnished.walls[true.walls].all() and furnished.walls[true.free].any()


def test_smoothing_finds_the_direction_of_a_ragged_wall():
    ragged = damaged(room(), Damage(ragged=0.2), np.random.default_rng(0))

    def error_rad(faces):
        lengths_m = np.linalg.norm(faces.ends[:, 1] - faces.ends[:, 0], axis=1)
        return lengths_m @ np.arcsin(np.abs(faces.directions).min(1)) / lengths_m.sum()

    assert error_rad(smoothed_faces(ragged)) < math.radians(1) < error_rad(drawn_faces(ragged)) / 3
