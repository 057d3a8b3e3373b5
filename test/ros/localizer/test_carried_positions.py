"""Readings that carry their receiver's position."""

import math

import numpy as np
import pytest
from rig import READINGS, TX, cloud

ANCHORS = np.array([(50.0, 30.0), (75.0, 35.0), (70.0, 55.0), (52.0, 52.0)])
RANGES = np.linalg.norm(ANCHORS - TX, axis=1)
MAC = 0xFEDCBA987655


@pytest.mark.parametrize("together", [True, False])
def test_anchors_need_no_pose_and_an_address_survives_as_the_id(rig, together):
    rig.start(model="generic", ids=["FE:DC:BA:98:76:55"])
    for step in range(3):
        for own in [slice(None)] if together else range(4):
            fields = {"range": RANGES[own], "rx_x": ANCHORS[own, 0], "rx_y": ANCHORS[own, 1], "rx_z": 0.0, "id": MAC}
            rig.publish("rx/measurement", cloud(100.0 + step, "rx" if together else f"a{own}", "<f8", **fields))
    assert rig.error(12, prefix=f"tx/id_{MAC}") < 0.5
    rig.status(dropped_no_pose=0, **{f"tx/id_{MAC}/pose_jumps": 0})


def test_an_angle_takes_its_heading_from_the_pose_and_a_bad_position_is_dropped(rig):
    rig.start(model="bearing", pose__wait=0.0)
    rig.publish("rx/measurement", cloud(90.0, azimuth=0.1, rx_x=1.0, rx_y=2.0))
    for bad in ({"rx_x": 1.0}, {"rx_x": 1.0, "rx_y": math.inf}, {"rx_x": 1.0, "rx_y": 1.0, "rx_z": 1e30}):
        rig.publish("rx/measurement", cloud(90.0, azimuth=0.1, **bad))
    rig.status(dropped_no_pose=1, dropped_malformed=3, readings_used=0)
    assert rig.set_parameter("pose.wait", 10.0).successful
    for r in READINGS:
        rig.pose(r.stamp, 0.0, 0.0, r.yaw)
        rig.publish("rx/measurement", cloud(r.stamp, dtype="<f8", azimuth=r.aoa, rx_x=r.x, rx_y=r.y))
    assert rig.error(len(READINGS)) < 2
