"""The nodes, with a map's walls."""

import math

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid
from rig import floor_plan
from rooms import IMAGE, TX, heard_from, room

from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.seeker.node import SeekerNode

ECHOES = [heard_from(IMAGE, x, y, 7.0, 100.0 + i) for i, (x, y) in enumerate([(5, 4), (2, 7), (8, 6), (3, 2), (1, 10)])]


def test_the_model_takes_each_new_map_and_the_grid_is_the_maps(rig):
    node, values = rig.start(model="mapped", map__topic="map", grid__resolution=0.2), room().walls * 100
    for seen in (np.where(np.arange(200) < 60, values, -1), values):
        rig.publish("map", floor_plan(seen, 0.1, (0, 0, 0)), LATCHED)
    plan = lambda: node._worker.tracks.model.plan  # noqa: E731
    rig.wait(lambda: plan().occupancy and not plan().occupancy.unknown.any(), "the whole map")
    rig.send(ECHOES)
    assert rig.error(len(ECHOES), TX) < 1.0
    assert rig.latest("tx/posterior", OccupancyGrid).info.width == 100


def test_ground_that_a_map_opens_is_judged_with_that_maps_walls(rig):
    """Only the right half of the room shows the wall that reflects the transmitter."""
    rig.start(model="mapped", map__topic="map", grid__resolution=0.2)
    values = room().walls * 100
    rig.send(ECHOES)
    rig.probability(len(ECHOES))
    rig.publish("map", floor_plan(values[:, :40], 0.1, (0, 0, 0)), LATCHED)
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: grid.info.width == 20)
    rig.publish("map", floor_plan(values, 0.1, (0, 0, 0)))
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: grid.info.width == 100)
    assert rig.error(len(ECHOES), TX) < 1.0


def test_the_seeker_heads_for_the_end_of_a_wall_that_hides_its_view(rig, start):
    wait = start(SeekerNode, map_topic="map")
    commands = rig.inbox("cmd_vel", Twist, 10)
    rig.publish("map", floor_plan(room().walls * 100, 0.1, (0, 0, 0)), LATCHED)
    rig.pose(0.0, *TX, 0.0, topic="tx/next_view", qos=LATCHED)

    def turns_left():
        rig.pose(0.0, 8.0, 4.0, 0.0)  # facing the view, through the partition
        return commands and commands[-1].angular.z > math.radians(45)

    wait(turns_left)
