"""Driving round walls."""

import math

import numpy as np
import pytest
from rooms import GRID, TX, heard_from, room

from mccle_ros import Localizer, Measurement, load_model
from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.search import Robot, Search
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.studies.seeking_indoors import study_seeking_indoors

START = np.array([5.0, 4.0])


def test_a_way_leads_round_the_partition_and_keeps_clear_of_it():
    way = Floor(room(), 0.3).way(START, TX)
    shortest_m = 2 * math.dist(START, (10, 8.3))
    assert math.dist(way[-1], TX) < 0.2 and way[np.abs(way[:, 0] - 10) < 0.3, 1].min() > 8.2
    assert shortest_m < np.linalg.norm(np.diff(way, axis=0), axis=1).sum() < 1.3 * shortest_m


def test_views_lead_into_sight_of_a_hidden_transmitter():
    floor, model, robot = Floor(room(), 0.3), load_model("mapped"), Pose(*START, 0.0)
    localizer, planner = Localizer(model, GRID, np.linalg.norm(GRID.centres() - TX, axis=-1) < 1), Search(0.0)
    localizer.update(heard_from(TX, 18, 6))
    posterior = localizer.posterior()
    for _ in range(3):
        view = planner.plan(model, posterior, Robot(Measurement(0, *robot, 0.0), ORIGIN), 8.0, floor).view
        assert floor.in_sight(np.array(robot[:2]), np.array([view[:2]]))[0]
        robot = view
    assert robot.x > 10


@pytest.mark.slow
def test_searches_in_the_warehouse_stop_at_the_transmitter(sionna):
    scenario = load_scenario("warehouse")
    found = study_seeking_indoors(load_model("mapped", scenario=scenario), scenario, open_channel(scenario), 3, 5)
    assert (found["stopped"], found["stopped_far_off"]) == (3, 0)
