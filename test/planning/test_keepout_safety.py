"""The keep-out mask never traps the robot, and the goal lies outside it."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from world import fuse, hear, ring

from mccle_ros import Grid, Measurement, load_model
from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.goal import goal_outside
from mccle_ros.planning.keepout import Keepout, keepout_map

GRID, TX = Grid(0, 0, 30, 20, 0.25), (15.1, 10.1)
KEEPOUT, WEST = Keepout(0.9, 1.5, 0.3), Pose(3.0, 10.0, 0.0)


def hall(*boxes, origin=(0.0, 0.0, 0.0), shape=(200, 300), unknown=False):
    """The boxes are x_min, y_min, x_max, y_max in the world."""
    walls = np.zeros(shape, bool)
    x, y = centres(OccupancyMap(walls, walls, 0.1, Pose(*origin)), ~walls).T.reshape(2, *shape)
    for x_min, y_min, x_max, y_max in boxes:
        walls |= (x > x_min) & (x < x_max) & (y > y_min) & (y < y_max)
    return Floor(OccupancyMap(walls & (not unknown), walls & unknown, 0.1, Pose(*origin)), 0.3)


def centres(cells, chosen):
    return cells.to_world(np.argwhere(chosen)[:, ::-1] + 0.5)


TURNED = {"origin": (30.0, 0.0, math.pi / 2), "shape": (300, 200)}
DOOR_AT_TX = (14.9, -1, 15.3, 9), (14.9, 11, 15.3, 21)


@pytest.fixture(scope="module")
def located(model):
    return fuse(model, hear(TX, ring((14, 9), 8, 12)), GRID)


@pytest.fixture(scope="module")
def ray(model):
    return fuse(model, hear(TX, [WEST], yaw_std=0.03), GRID, power_std_db=6.0)


@pytest.mark.parametrize("floor", [None, hall(), hall(**TURNED), hall((14.9, -1, 15.3, 9))])
def test_a_mask_that_the_robot_can_go_round_is_the_whole_region_and_its_margin(located, floor):
    values, _, objection = KEEPOUT.mask(located, WEST, floor)
    assert not objection
    np.testing.assert_array_equal(values, 100 * keepout_map(located, 0.9, 1.5, floor and floor.occupancy).walls)


@pytest.mark.parametrize("floor", [None, hall()])
def test_no_lethal_cell_is_ever_under_the_robot(located, floor):
    for distance_m in np.arange(0, 3, 0.2):
        robot = Pose(TX[0] - 0.8 * distance_m, TX[1] + 0.6 * distance_m, 0.0)
        values, cells, objection = KEEPOUT.mask(located, robot, floor)
        assert cdist([robot[:2]], centres(cells, values == 100)).min(initial=9) > 0.3
        assert bool(objection) == (values.max() < 100) and cells.at(values, np.array(TX)) >= 60
    assert not objection


@pytest.mark.parametrize("placement", [{}, TURNED])
def test_a_mask_that_would_close_the_only_door_is_only_a_cost(located, placement):
    values, cells, objection = KEEPOUT.mask(located, WEST, hall(*DOOR_AT_TX, **placement))
    assert "cut the robot off" in objection and cells.at(values, np.array(TX)) == values.max() < 100


def test_a_ring_of_ranges_does_not_fence_the_robot_in():
    posterior = fuse(load_model("generic"), [Measurement(0.0, 15, 10, 0, None, None, range_m=7.0)], GRID)
    assert "cut the robot off" in Keepout(0.5, 1.0, 0.3).mask(posterior, Pose(15, 10, 0), None)[2]


def test_a_long_region_costs_by_the_chance_of_being_near_the_transmitter(ray):
    floor = hall((20, 9, 21, 11), unknown=True)
    values, cells, objection = Keepout(0.9, 1.5, 0.3, span_m=4.0).mask(ray, Pose(3, 2, 0), floor)
    places_xy = GRID.centres()[2::5, 2::5].reshape(-1, 2)
    chance = (cdist(places_xy, GRID.centres().reshape(-1, 2)) <= 1.5 + 0.3 + 0.25) @ ray.probability.ravel()
    # Unknown space stays as it is, since any cost would make it passable.
    expected = np.minimum(200 * chance, 60) * (chance > 0.1) * floor.occupancy.at(floor.occupancy.free, places_xy)
    assert "keepout_span" in objection and expected.max() > 20
    np.testing.assert_allclose(cells.at(values, places_xy), expected, atol=1)


@pytest.mark.parametrize("floor", [None, hall(), hall(**TURNED)])
def test_beside_a_long_region_only_riskier_ground_near_the_robot_is_lethal(model, floor):
    posterior, closed = fuse(model, hear(TX, [WEST], yaw_std=0.03), GRID, power_std_db=1.5), 0
    cells_xy, keepout = GRID.centres().reshape(-1, 2), Keepout(0.9, 1.5, 0.3, span_m=4.0)
    for robot in (Pose(x, 11.3, 0.0) for x in np.arange(4.0, 24.0)):
        values, cells, objection = keepout.mask(posterior, robot, floor)
        lethal_xy = centres(cells, values == 100)
        gaps_m = cdist([robot[:2]], lethal_xy)
        own, *chances = (cdist([robot[:2], *lethal_xy[::7]], cells_xy) <= 2.05) @ posterior.probability.ravel()
        assert "keepout_span" in objection and (gaps_m > 0.3).all() and (gaps_m < 4.3).all()
        assert min(chances, default=1) > max(own, 0.3) - 0.06
        closed += bool(cells.at(values, np.array(TX)) == 100)
    assert closed >= 3


def test_riskier_ground_stays_open_where_it_is_the_only_way(located):
    keepout, near = Keepout(0.9, 1.5, 0.3, span_m=6.0), Pose(11.5, 10.0, 0.0)
    assert keepout.mask(located, near, hall())[0].max() == 100
    assert keepout.mask(located, near, hall(*DOOR_AT_TX))[0].max() < 100


def test_silence_alone_masks_nothing(model):
    posterior = fuse(model, [Measurement(0.0, 5, 10, 0, None, None, heard=False)], GRID, reach=25.0)
    values, _, objection = KEEPOUT.mask(posterior, WEST, hall())
    assert not values.any() and "not been heard" in objection


@pytest.mark.parametrize("floor", [None, hall(), hall(**TURNED), hall(*DOOR_AT_TX), hall((12, 8, 13.5, 12))])
def test_the_goal_is_clear_of_the_mask_and_of_walls_on_the_robots_side(located, floor):
    goal = goal_outside(located, WEST, 0.9, 1.5, 0.3, floor)
    mask = keepout_map(located, 0.9, 1.5, floor and floor.occupancy)
    assert cdist([goal[:2]], centres(mask, mask.walls)).min() > 0.3
    assert math.dist(goal[:2], TX) < 3.6 and goal.x < TX[0]
    assert goal.yaw == pytest.approx(math.atan2(TX[1] - goal.y, TX[0] - goal.x), abs=0.05)
    assert not floor or cdist([goal[:2]], centres(floor.occupancy, floor.occupancy.walls)).min(initial=9) >= 0.3
