"""A robot that publishes only NavSatFix, Imu and readings. PROJ places it on Earth."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from flights import circle, turn
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion
from pyproj import Geod
from rig import cloud
from sensor_msgs.msg import Imu, NavSatFix
from std_srvs.srv import Trigger

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.messages.gps_imu import robot_fix
from mccle_ros.ros.common.messages import header
from mccle_ros.settings import flatten

pytestmark = pytest.mark.slow

GEOD, MUNICH, TX = Geod(ellps="WGS84"), (48.1, 11.5), (-22.0, 31.0, 0.0)
GRID = {"grid__x_min": -60, "grid__y_min": -60, "grid__x_max": 60, "grid__y_max": 60, "grid__resolution": 1.0}


def on_earth(start, xyz):
    lon, lat, _ = GEOD.fwd(start[1], start[0], math.degrees(math.atan2(xyz[0], xyz[1])), math.hypot(*xyz[:2]))
    return lat, lon


def fix(stamp, lat, lon, altitude=500.0, status=0, variance=None):
    message = NavSatFix(header=header(stamp, "gps"), latitude=lat, longitude=lon, altitude=altitude)
    message.status.status = status
    if variance:
        message.position_covariance, message.position_covariance_type = np.eye(3).ravel() * variance, 2
    return message


def imu(stamp, rotation, frame_id="imu_link"):
    return Imu(
        header=header(stamp, frame_id),
        orientation=Quaternion(**dict(zip("xyzw", rotation.as_quat().tolist(), strict=True))),
    )


def drive(rig, start, readings, report=imu, topic="gps/fix", altitude=500.0, **options):
    for stamp, xyz, rotation, aoa in readings:
        rig.publish(topic, fix(stamp, *on_earth(start, xyz), altitude + xyz[2], **options))
        rig.publish("imu/data", report(stamp, rotation))
        rig.publish("rx/measurement", cloud(stamp, azimuth=aoa))


def estimate(rig, start, last_stamp=129):
    """The published fix, and how far it is from the truth."""
    found = rig.latest("tx/fix", NavSatFix, lambda message: message.header.stamp.sec == last_stamp)
    lat, lon = on_earth(start, TX)
    return found, GEOD.inv(lon, lat, found.longitude, found.latitude)[2]


def begin(rig, **parameters):
    return rig.start(**{"model": "bearing", "pose__source": "gps", "pose__wait": 5.0, **GRID, **parameters})


@pytest.mark.parametrize("start", [(48.1, 12.0), (-33.9, -72.0), (-16.8, 180.0)], ids=["north", "south", "date line"])
def test_the_transmitter_is_found_across_a_utm_zones_edge(rig, start):
    begin(rig)
    drive(rig, start, circle(TX, 20))
    found, error_m = estimate(rig, start)
    assert error_m < 2 and found.status.status == 0 and found.altitude == 500
    pose = rig.latest("tx/pose", PoseWithCovarianceStamped, lambda message: message.header.stamp.sec == 129).pose
    assert math.dist((pose.pose.position.x, pose.pose.position.y), TX[:2]) < 2
    assert found.position_covariance[[0, 1, 4]] == pytest.approx(pose.covariance[[0, 1, 7]], abs=1e-3)
    assert rig.status(**{"tx/readings": 30})["message"] == "localizing"


def test_the_shipped_configuration_works(rig):
    text = (Path(__file__).parents[3] / "config" / "gps.yaml").read_text()
    flat = flatten(yaml.safe_load(text)["/**/mccle_localizer"]["ros__parameters"])
    rig.start(**GRID, **flat)
    drive(rig, MUNICH, circle(TX, 20), variance=0.01)
    assert estimate(rig, MUNICH)[1] < 1


def test_setting_only_the_type_is_enough(rig):
    begin(rig, pose__source="topic", pose__type="NavSatFix")
    drive(rig, MUNICH, circle(TX, 20), topic="rx/pose", status=-2, altitude=math.nan)
    found, error_m = estimate(rig, MUNICH)
    assert error_m < 2 and math.isnan(found.altitude)


@pytest.mark.parametrize(
    "parameters, report",
    [
        # Magnetic north is 12° east of true north, so a robot that faces it reads 90° and has a yaw of 78°.
        ({"pose__gps__declination": 12}, lambda stamp, rotation: imu(stamp, turn(math.radians(12)) * rotation)),
        ({"pose__gps__yaw_offset": math.pi / 2}, lambda stamp, rotation: imu(stamp, turn(-math.pi / 2) * rotation)),
        ({}, lambda stamp, rotation: imu(stamp, turn(math.pi / 2 - rotation.as_euler("ZYX")[0]), "imu_link_ned")),
    ],
    ids=["declination", "yaw offset", "ned"],
)
def test_headings_follow_the_conventions(rig, parameters, report):
    node = begin(rig, **parameters)
    drive(rig, MUNICH, list(circle(TX, 20))[:3], report)
    assert heard(rig, node, 3).yaw == pytest.approx(2 * math.tau / 30, abs=1e-4)
    assert heard(rig, node, 3).aoa == pytest.approx(list(circle(TX, 20))[2][3])


def test_an_antenna_on_a_mast_and_a_turned_imu_give_the_robots_own_pose():
    robot, mast, imu_mount = turn(0.7, 0.2, -0.1), (0.4, -0.3, 1.5), (1.2, 0.3, 3.0)
    x, y, z = np.add((5, 6, 7), robot.apply(mast))
    yaw, pitch, roll = (turn(-0.25) * robot * turn(*imu_mount)).as_euler("ZYX")
    found = robot_fix(
        Fix(0.0, Pose(x, y, 0), z=z),
        Fix(0.0, Pose(0, 0, yaw), pitch=pitch, roll=roll),
        0.25,
        Fix(0.0, Pose(*mast[:2], 0), z=mast[2]),
        Fix(0.0, ORIGIN._replace(yaw=imu_mount[0]), pitch=imu_mount[1], roll=imu_mount[2]),
    )
    assert (*found.pose, found.z, found.pitch, found.roll) == pytest.approx((5, 6, 0.7, 7, 0.2, -0.1))


def heard(rig, node, count):
    rig.status(readings_used=count)
    return node._worker.tracks.by_id[""].latest.measurement


def test_far_from_a_given_datum_north_has_turned_and_heights_count_from_its_altitude(rig):
    datum, start = (70.0, 20.0), (70.0, 25.0)
    outward, inward, distance_m = GEOD.inv(*datum[::-1], *start[::-1])
    x, y = distance_m * math.sin(math.radians(outward)), distance_m * math.cos(math.radians(outward))
    grid = {
        f"grid__{axis}_{end}": at + way for axis, at in (("x", x), ("y", y)) for end, way in (("min", -60), ("max", 60))
    }
    node = begin(rig, pose__gps__datum=list(datum), pose__gps__altitude=490.0, **grid)
    drive(rig, start, circle(TX, 20, noise_rad=0.001), variance=0.0004)
    last = heard(rig, node, 30)
    assert estimate(rig, start)[1] < 0.2 and (last.z, last.position_std) == pytest.approx((10, 0.02))
    assert last.yaw == pytest.approx(math.radians(inward + 180 - outward - 12), abs=1e-3)


def test_the_first_fix_stays_the_datum_over_a_deactivation_and_a_reset(rig):
    node, readings = begin(rig), list(circle(TX, 20))
    drive(rig, MUNICH, readings[:15])
    rig.status(readings_used=15)
    node.trigger_deactivate()
    node.trigger_activate()
    drive(rig, MUNICH, readings[15:])
    assert estimate(rig, MUNICH)[1] < 2 and heard(rig, node, 30).y == pytest.approx(readings[-1][1][1], abs=1e-3)
    rig.call("reset", Trigger)
    assert math.isnan(rig.latest("tx/fix", NavSatFix, lambda message: message.status.status == -1).latitude)


@pytest.mark.parametrize("what", ["state", "map", "anchor"])
def test_what_has_coordinates_already_needs_a_given_datum(rig, tmp_path, what):
    parameters = {
        "state": {"state__path": str(tmp_path / "state")},
        "map": {"map__topic": "map"},
        "anchor": {"receivers": ["a"], "receiver__a__pose": [1.0, 2.0, 0.0]},
    }[what]
    with pytest.raises(ValueError, match=r"needs the parameter pose\.gps\.datum"):
        begin(rig, **parameters)


def test_a_datum_with_a_heading_is_refused(rig):
    with pytest.raises(ValueError, match=r"pose\.gps\.datum must be \[latitude, longitude\]"):
        begin(rig, pose__gps__datum=[48.1, 11.5, 0.3])


def test_bad_fixes_and_a_missing_orientation_are_dropped_and_never_become_the_datum(rig):
    node = begin(rig)
    for bad in (fix(99.0, 10.0, 10.0, status=-1), fix(99.0, 0.0, 0.0), fix(99.0, math.nan, 1.0), fix(99.0, 91.0, 1.0)):
        rig.publish("gps/fix", bad)
    rig.status("not on Earth", dropped_invalid_pose=4)
    raw = imu(99.0, turn(0))
    raw.orientation_covariance[0] = -1
    rig.publish("imu/data", raw)
    rig.status("no orientation", dropped_invalid_pose=5)
    drive(rig, MUNICH, list(circle(TX, 20))[:1])
    first = heard(rig, node, 1)
    assert (first.x, first.y, first.position_std) == (0, 0, 1)
    rig.publish("gps/fix", fix(101.0, 10.0, 10.0))
    rig.status("from the datum", dropped_invalid_pose=6)


def test_a_topic_of_another_name_and_a_doubtful_imu_or_height_are_named(rig):
    begin(rig, tx_height=0.0)
    rig.publish("fix", fix(99.0, *MUNICH), wait=False)
    rig.status("/fix: set pose.gps.fix_topic")
    readings = list(circle(TX, 20))
    drive(rig, MUNICH, readings[:5], lambda stamp, rotation: imu(stamp, turn(0)))
    assert "set pose.gps.altitude" in rig.status("never filled in")["message"]
    drive(rig, MUNICH, readings[5:6], lambda stamp, rotation: imu(stamp, rotation * turn(0, 0, math.pi)))
    rig.status("upside down")


def test_a_fix_on_the_pose_topic_names_the_parameter(rig):
    rig.publish("rx/pose", fix(99.0, *MUNICH), wait=False)
    rig.spawn(model="bearing", **GRID)  # within one process, DDS refuses two types on a topic
    rig.status("rx/pose has the type NavSatFix: set pose.type")


def test_a_pitched_drone_finds_a_transmitter_on_the_ground_that_it_took_off_from(rig):
    begin(rig, tx_height=0.0)
    rig.publish("gps/fix", fix(50.0, *MUNICH))
    drive(rig, MUNICH, circle(TX, 20, z=30.0, pitch=math.radians(15)), variance=0.01)
    found, error_m = estimate(rig, MUNICH)
    assert error_m < 1 and found.altitude == 500
    assert rig.status(**{"tx/readings": 30})["message"] == "localizing"


def test_a_saved_map_is_restored_only_about_its_own_datum(rig, tmp_path):
    saving = {"state__path": str(tmp_path / "state"), "state__restore": True}
    begin(rig, pose__gps__datum=list(MUNICH), **saving)
    drive(rig, MUNICH, circle(TX, 20))
    rig.status(**{"tx/readings": 30})
    rig.close()
    begin(rig, pose__gps__datum=list(MUNICH), **saving)
    found, (lat, lon) = rig.latest("tx/fix", NavSatFix), on_earth(MUNICH, TX)
    assert GEOD.inv(lon, lat, found.longitude, found.latitude)[2] < 2
    rig.close()
    begin(rig, pose__gps__datum=[48.1, 11.501], **saving)
    rig.status("saved in the frame 'map at 48.1, 11.5'", transmitters=0)
