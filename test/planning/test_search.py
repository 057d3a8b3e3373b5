"""The views of a whole search, for a robot that is put on each in turn."""

import math

import numpy as np
import pytest
from rooms import GRID, TX, room

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.planning.ending import CLOSING_IN, FOUND, NOT_FOUND, SEARCHING, Progress, state_of
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.search import Robot, Search
from mccle_ros.planning.ways import Ways
from mccle_ros.studies.searches import search

MODEL, REACH_M = load_model("generic"), 5.0


def robot_at(xy):
    return Robot(Measurement(0.0, *xy, 0.0, heard=False), ORIGIN)


def tour(planner, posterior, xy, floor):
    """The views until there is none."""
    views = []
    while len(views) < 100:
        planner.coverage.visit(np.array(xy))
        view, covered = planner.plan(MODEL, posterior, robot_at(xy), 3.0, floor)
        if view is None:
            assert covered == 1
            return np.array(views)
        assert math.dist(xy, view[:2]) <= 3.001 and covered < 1
        views.append(xy := view[:2])
    raise AssertionError("the search does not end")


@pytest.mark.parametrize("walls", [None, room()])
def test_the_views_cover_the_floor_and_then_end(walls):
    grid, floor = Grid(0, 0, 20, 12, 0.25), walls and Floor(walls, 0.3)
    views = tour(Search(REACH_M), Localizer(MODEL, grid).posterior(), (2.0, 2.0), floor)
    hiding = np.random.default_rng(0).uniform((0.3, 0.3), (19.7, 11.7), (300, 2))
    is_heard = np.linalg.norm(hiding[:, None] - views, axis=2) < 1.05 * REACH_M
    if floor:
        is_heard &= np.array([floor.in_sight(xy, hiding) for xy in views]).T
    assert is_heard.any(1).mean() > 0.96 and len(views) < 30


def test_no_view_is_offered_where_one_was_given_up():
    posterior, floor, planner = Localizer(MODEL, GRID).posterior(), Floor(room(), 0.3), Search(REACH_M)
    for _ in range(4):
        view = planner.plan(MODEL, posterior, robot_at((2, 2)), 8.0, floor).view
        assert all(math.dist(view[:2], old) > 1 for old in planner.given_up_xy)
        planner.given_up_xy.append(view[:2])


def test_two_robots_side_by_side_go_different_ways():
    posterior, robots = Localizer(MODEL, Grid(0, 0, 40, 40, 0.5)).posterior(), [robot_at((19, 20)), robot_at((21, 20))]
    first, second = (Search(REACH_M).plan(MODEL, posterior, a, 8.0, others=[b]).view for a, b in (robots, robots[::-1]))
    assert first.x < 20 < second.x


def test_by_level_it_goes_round_the_wall_that_the_transmitter_is_behind():
    localizer, floor, planner, xy = Localizer(MODEL, GRID), Floor(room(), 0.3), Search(0.0), np.array([5.0, 4.0])
    for step in range(25):
        level_db = -40 - 20 * math.log10(max(math.dist(xy, TX), 0.5)) - 6 * (not floor.in_sight(xy, TX[None])[0])
        localizer.update(reading := Measurement(step, *xy, 0.0, snr_db=level_db))
        planner.coverage.visit(xy)
        xy = np.array(planner.plan(MODEL, localizer.posterior(), Robot(reading, ORIGIN), 2.0, floor, reading).view[:2])
    assert xy[0] > 10 and math.dist(localizer.posterior().map_xy, TX) < 2


@pytest.mark.parametrize("row", range(40, 44))
def test_a_door_that_the_robot_just_fits_is_found_wherever_the_roads_lattice_lies(row):
    walls = np.pad(np.zeros((98, 198), bool), 1, constant_values=True)
    walls[:row, 100] = walls[row + 14 :, 100] = True
    floor = Floor(OccupancyMap(walls, walls & False, 0.05, ORIGIN), 0.3)
    assert math.dist(Ways(floor, np.array([1.0, 1.0])).to(np.array([9.0, 1.0]))[-1], (9, 1)) < 0.2


def test_a_small_region_is_a_find_only_if_something_was_heard():
    assert [state_of(*own, 4.0) for own in ((1, 1, 3), (1, 1, 5), (0.2, 0, 3), (0.2, 1, 3), (0.02, 0, 99))] == [
        *(FOUND, CLOSING_IN, SEARCHING, NOT_FOUND, NOT_FOUND)
    ]


def test_a_robot_that_only_turns_and_backs_or_circles_its_view_is_stuck():
    crawling, spinning, circling = Progress(10.0), Progress(10.0), Progress(10.0)
    assert not any(crawling.is_stuck(Pose(0.1 * t, 0, 0), (8, 0), 1.0) for t in range(60))
    assert sum(spinning.is_stuck(Pose(0.3 * (t % 2), 0, t), (8, t), 1.0) for t in range(25)) == 2
    assert sum(circling.is_stuck(Pose(2 * math.cos(t), 2 * math.sin(t), 0), (0, 0), 1.0) for t in range(25)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["bearing", "level"])
def test_a_whole_search_finds_the_transmitter_sooner_than_a_sweep(quantity):
    searched, swept = ([search(MODEL, quantity, own, number) for number in (1, 2, 3)] for own in ("one robot", "sweep"))
    assert all(own.state == FOUND for own in searched)
    assert sum(own.seconds for own in searched) < sum(own.seconds for own in swept)
