"""Before anything is heard: views, silence, and which robot they are for."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Vector3, Vector3Stamped
from nav_msgs.msg import OccupancyGrid
from rig import cloud, floor_plan
from rooms import room
from std_msgs.msg import Float64

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.messages import header, pose_stamped
from mccle_ros.ros.common.topics import LATCHED

AREA = {"grid__x_max": 40.0, "grid__y_max": 10.0, "model": "generic", "reach": 8.0, "plan__rate": 50.0}
FIELDS = {"reading__angle_field": "", "reading__snr_field": "vector.x", "reading__id_field": "header.frame_id"}


def drive(rig, stop_x=40):
    for x in range(stop_x + 1):
        rig.pose(100.0 + x, x, 5.0, 0.0)


def xy_of(view):
    return view.pose.position.x, view.pose.position.y


def test_with_a_map_and_poses_alone_there_is_a_view_and_the_grid_is_the_maps(rig):
    rig.publish("map", floor_plan(room().walls * 100, 0.1, (-300, 50, 0)), LATCHED, wait=False)
    rig.start(model="bearing", map__topic="map", plan__rate=50.0)
    rig.pose(1.0, -297, 53, 0.0)
    first = xy_of(rig.latest("tx/next_view", PoseStamped))
    assert -300 < first[0] < -280 and 50 < first[1] < 62
    rig.publish("tx/give_up", pose_stamped(Pose(*first, 0), header(0.0, "map")))
    rig.latest("tx/next_view", PoseStamped, lambda view: math.dist(xy_of(view), first) > 1)
    rig.publish("rx/measurement", cloud(1.0, azimuth=0.1))
    info = rig.latest("tx/posterior", OccupancyGrid).info
    assert (info.origin.position.x, info.width * info.resolution, info.height * info.resolution) == (-300, 20, 12)


def test_an_extent_that_was_switched_off_stays_off(rig):
    rig.publish("map", floor_plan(room().walls * 100, 0.1, (0, 0, 0)), LATCHED, wait=False)
    node = rig.start(map__topic="map", map__extent=False)
    assert node._worker.tracks.areas.grid.x_max == 100


@pytest.mark.parametrize("rate", [0.0, 2.0])
def test_a_time_without_readings_is_silence_only_if_the_rate_is_known(rig, rate):
    rig.start(**AREA, reading__rate=rate)
    drive(rig)
    rig.latest("tx/covered", Float64, lambda share: share.data == 1)
    rig.latest("tx/present", Float64, lambda own: own.data < 0.05 if rate else own.data == 0.5)


def test_each_listed_transmitter_has_silences_of_its_own(rig):
    rig.start(**AREA, reading__rate=1.0, ids=["7", "8"])
    for x in range(41):
        rig.pose(100.0 + x, x, 5.0, 0.0)
        rig.publish("rx/measurement", cloud(100.0 + x, dtype="<f8", snr=-60.0, id=7))
    rig.latest("tx/id_8/present", Float64, lambda own: own.data < 0.05)
    rig.latest("tx/id_7/present", Float64, lambda own: own.data == 1)


@pytest.mark.parametrize("rate", [1.0, 10.0])
def test_readings_that_cannot_be_read_are_no_silence_however_seldom_the_poses_come(rig, rate):
    node = rig.start(**AREA, reading__rate=rate)
    for x in range(41):
        rig.pose(100.0 + x, x, 5.0, 0.0)
        rig.publish("rx/measurement", cloud(100.0 + x, snr=1e20))
        rig.wait(lambda x=x: node.faults.counts["invalid_value"] > x)
    rig.latest("tx/covered", Float64, lambda share: share.data == 1)
    assert rig.latest("tx/present", Float64).data == 0.5


@pytest.mark.parametrize("level_db", [math.nan, -96.0])
def test_a_level_of_nan_or_at_the_noise_floor_is_a_silence(rig, level_db):
    rig.start(**AREA, noise_floor_db=-92.0)
    drive(rig)
    for x in range(41):
        rig.publish("rx/measurement", cloud(100.0 + x, snr=level_db))
    rig.latest("tx/present", Float64, lambda own: own.data < 0.05)
    assert np.ptp(rig.probability(0)) > 0 and not rig.status(readings_used=41).get("dropped_invalid_value", "").strip(
        "0"
    )


def test_views_are_for_the_nodes_own_robot_whoever_heard_last(rig):
    rig.start(model="bearing", receivers=["other"], receiver__other__pose_topic="other/pose", plan__rate=50.0)
    views = rig.inbox("tx/next_view", PoseStamped)
    for step in range(6):
        rig.pose(100.0 + step, 10.0 + step, 10.0, 0.0)
        rig.wait(lambda: views)
        rig.pose(100.0 + step, 60.0, 10.0 + step, 0.0, topic="other/pose")
        rig.publish("rx/measurement", cloud(100.0 + step, "other", azimuth=math.atan2(30 - step, -20)))
    rig.probability(6)
    rig.latest("tx/next_view", PoseStamped, lambda view: view.header.stamp.sec == 105)
    assert max(xy_of(view)[0] for view in views) <= 23.001


def test_an_id_that_is_listed_in_another_spelling_is_one_transmitter(rig):
    node = rig.start(
        **AREA, reading__rate=1.0, ids=["00:07"], reading__type="geometry_msgs/msg/Vector3Stamped", **FIELDS
    )
    rig.pose(100.0, 5.0, 5.0, 0.0)
    rig.publish("rx/measurement", Vector3Stamped(header=header(100.0, "0007"), vector=Vector3(x=-60.0)))
    rig.latest("tx/id_00_3a07/present", Float64, lambda own: own.data == 1)
    assert set(node._worker.tracks.by_id) == {"", "00:07"}


@pytest.mark.parametrize(
    ("reach", "spelt", "kept"),
    [
        (0.0, "02005e1000ab", "02005e1000ab"),
        (0.0, "02:00:5e:10:00:ab", "02:00:5e:10:00:ab"),
        (0.0, str(0x02005E1000AB), str(0x02005E1000AB)),
        (8.0, "02:00:5e:10:00:ab", "02005e1000ab"),
    ],
)
def test_an_address_that_is_listed_with_colons_has_one_set_of_topics(rig, reach, spelt, kept):
    def prefixes():
        topics = node.get_publisher_names_and_types_by_node(node.get_name(), node.get_namespace())
        return {name.split("/", 2)[2].removesuffix("/posterior") for name, _ in topics if name.endswith("/posterior")}

    kind = "geometry_msgs/msg/Vector3Stamped"
    node = rig.start(**AREA | {"reach": reach}, ids=["02:00:5E:10:00:AB"], reading__type=kind, **FIELDS)
    rig.pose(100.0, 5.0, 5.0, 0.0)
    rig.latest("tx/id_02005e1000ab/next_view", PoseStamped)
    assert prefixes() == {"tx", "tx/id_02005e1000ab"}
    rig.publish("rx/measurement", Vector3Stamped(header=header(100.0, spelt), vector=Vector3(x=-60.0)))
    rig.status(**{f"{topic_prefix(kept)}/readings": 1})
    drive(rig)  # each pose looks for the listed ids again
    rig.latest("tx/covered", Float64, lambda share: share.data == 1)
    assert prefixes() == {"tx", topic_prefix(kept)}


def test_a_silence_without_an_id_counts_for_every_transmitter(rig):
    rig.start(**AREA, ids=["7"])
    drive(rig)
    for x in range(41):
        rig.publish("rx/measurement", cloud(100.0 + x, snr=math.nan))
    rig.latest("tx/id_7/present", Float64, lambda own: own.data < 0.05)


def test_a_robot_among_anchors_that_has_never_reported_makes_no_silences(rig):
    rig.start(**AREA, reading__rate=2.0, receivers=["far"], receiver__far__pose=[500.0, 0.0, 0.0])
    drive(rig)
    rig.latest("tx/covered", Float64, lambda share: share.data == 1)
    assert rig.latest("tx/present", Float64).data == 0.5
