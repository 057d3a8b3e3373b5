"""Levels, ranges and elevations in the node, over DDS."""

import math
import threading
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import OccupancyGrid
from rig import cloud
from sensor_msgs.msg import Range
from visualization_msgs.msg import MarkerArray
from world import ring

from mccle_ros.ros.common.messages import header

pytestmark = pytest.mark.slow
FAR = np.array([500_000.0, 5_400_000.0])


def drive(rig, poses, message):
    for i, (x, y, yaw) in enumerate(poses):
        rig.pose(100.0 + i, x, y, yaw)
        rig.publish("rx/measurement", message(100.0 + i, (x, y)))


def settles_near(rig, tx_xy, within_m):
    def near(message):
        return math.dist((message.pose.pose.position.x, message.pose.pose.position.y), tx_xy) < within_m

    rig.latest("tx/pose", PoseWithCovarianceStamped, near)


def marker(rig, name):
    drawn = rig.latest("tx/markers", MarkerArray, lambda array: any(m.ns == name for m in array.markers))
    return next(m for m in drawn.markers if m.ns == name)


def test_ranges_of_any_type_place_the_grid_though_the_first_is_wrong(rig):
    tx_xy = FAR + np.array([260, -150])
    rig.start(model="generic", reading__type="sensor_msgs/Range")
    drive(
        rig,
        ring(FAR, 30, 30),
        lambda stamp, xy: Range(header=header(stamp, "rx"), range=math.dist(xy, tx_xy) if stamp > 100 else 1.0),
    )
    status = rig.status(**{"tx/readings": 30})
    settles_near(rig, tx_xy, 10)
    assert "tx/range_scale" in status and "None" not in status.values()
    points = [(point.x, point.y) for point in marker(rig, "range").points]
    assert np.ptp(points, axis=0) == pytest.approx(2 * math.dist(ring(FAR, 30, 30)[-1, :2], tx_xy), rel=0.01)


def test_levels_alone_place_the_grid_and_do_not_blow_it_up(rig):
    tx_xy, rng = FAR + np.array([30, 20]), np.random.default_rng(0)
    rig.start(model="generic", reading__type="geometry_msgs/Vector3Stamped", reading__snr_field="vector.x")

    def level(stamp, xy):
        message = Vector3Stamped(header=header(stamp, "rx"))
        message.vector.x = -30 - 25 * math.log10(math.dist(xy, tx_xy)) + rng.normal()
        return message

    drive(rig, np.vstack([ring(FAR, 70, 25), ring(FAR, 30, 25)]), level)
    assert float(rig.status(**{"tx/readings": 50})["tx/path_loss_exponent"]) == pytest.approx(2.5, abs=0.7)
    settles_near(rig, tx_xy, 8)
    info = rig.latest("tx/posterior", OccupancyGrid).info
    assert info.width * info.resolution <= 800 and marker(rig, "level").text.endswith("dB")


@pytest.mark.filterwarnings("ignore:an elevation says nothing")
def test_for_generic_nan_is_an_absent_value(rig):
    node = rig.start(model="generic", antenna__beamwidth=1.0, antenna__front_to_back_db=15.0)
    assert node._worker.tracks.model.front_to_back_db == 15
    nan = math.nan
    fields = {
        "azimuth": [nan, 0.5, nan, 0.5, 0.5, nan],
        "range": [5, nan, nan, math.inf, 5, 0],
        "elevation": [nan, 0.1, 0.1, 0.1, 30, nan],
    }
    drive(rig, [(0, 0, 0)], lambda stamp, _: cloud(stamp, **fields))
    rig.status("tx_height is unset", readings_used=2, dropped_invalid_value=3, dropped_angle_range=1)
    drive(rig, [(0, 0, 0)], lambda stamp, _: cloud(stamp, doa=0.5, snr=-60))
    rig.status("a message has 'doa': set reading.angle_field", dropped_malformed=1)


def test_bearing_counts_a_reading_without_an_angle_and_ignores_a_range(rig):
    rig.start(model="bearing")
    for fields in ({"range": 5}, {"azimuth": math.nan, "range": 5}, {"azimuth": 0.5, "range": math.inf}):
        drive(rig, [(0, 0, 0)], lambda stamp, _, fields=fields: cloud(stamp, **fields))
    rig.status("'generic' needs none", readings_used=1, dropped_no_angle=1, dropped_invalid_value=1)


def test_readings_wait_for_a_slow_map_and_the_next_map_waits_for_them(rig):
    node = rig.start(model="generic", reading__queue=8, publish__rate=100.0)
    worker, began, go_on, spans = node._worker, threading.Event(), threading.Event(), []
    publish = worker.display.publish

    def slow():
        if not any(track.changed for track in worker.tracks.by_id.values()):
            return False
        start, start_cpu = time.monotonic(), time.thread_time()
        began.set()
        while time.thread_time() - start_cpu < 0.3:
            pass
        go_on.wait(30)
        shown = publish()
        spans.append((start, time.monotonic()))
        return shown

    worker.display.publish = slow
    drive(rig, [(0, 0, 0)], lambda stamp, _: cloud(stamp, snr=[-60.0] * 8))
    rig.wait(began.is_set)
    for _ in range(10):
        drive(rig, [(0, 0, 0)], lambda stamp, _: cloud(stamp, snr=[-60.0] * 4))
    rig.wait(lambda: worker.queued + node.faults.counts["overload"] == 40)
    go_on.set()
    rig.status(dropped_overload=0, **{"tx/readings": 48})
    rig.wait(lambda: len(spans) > 1)
    assert spans[1][0] - spans[0][1] >= 0.3
