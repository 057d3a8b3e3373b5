"""Bags of any type, source of poses and storage, whole or cut off."""

import math
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from bagged import START, TX, Recorder, angle_from, compose, robot
from field_logs import SITE, followed, hints, read, worst_miss_deg

from mccle_ros.recordings.bags import container
from mccle_ros.recordings.bags.storage import base

pytestmark = pytest.mark.slow
STEPS, MOUNT, DRIFT = range(8), (0.3, -0.2, 1.1), (2.0, -1.0, 0.6)


def circling(ros1=False, steps=STEPS, stamp=lambda step: None):
    """Odometry, and an angle in degrees without a header."""
    bag = Recorder(ros1)
    for step in steps:
        bag.odometry("/odom", step, robot(step), stamp(step))
        bag.add("/doa", step, "std_msgs/Float32", math.degrees(angle_from(robot(step))))
    return bag


def is_right(log):
    return worst_miss_deg(log, TX) < 0.01


@pytest.mark.parametrize("ros1", [False, True])
def test_a_bare_number_in_degrees_among_other_topics(tmp_path, ros1):
    bag = circling(ros1)
    bag.add("/volts", 0, "std_msgs/Float32", 12.0)
    log, said = followed(bag.write(tmp_path / "bag"), [(0,), (0,)])
    assert is_right(log) and log.rows["time"].tolist() == [START + step for step in STEPS] and not said


def test_a_bare_number_is_paired_with_poses_on_simulated_time(tmp_path):
    assert is_right(read(circling(stamp=lambda step: 50 + step / 2).write(tmp_path / "bag"), "--unit aoa=deg")[0])


@pytest.mark.parametrize(("lag_s", "hint"), [(-30, "--pose-max-age"), (-START + 9, "--stamp-on-arrival")])
def test_poses_that_are_stamped_far_from_the_readings(tmp_path, lag_s, hint):
    bag = Recorder()
    bag.odometry("/odom", 0, robot(0), START + lag_s)
    bag.direction(0, angle_from(robot(0)))
    with pytest.raises(ValueError, match=hint):
        read(path := bag.write(tmp_path / "bag"))
    assert is_right(followed(path, [(0,)])[0])


def own_type(ros1=False):
    bag = Recorder(ros1)
    for step in STEPS:
        header, angle = bag.header(START + step, "array"), angle_from(robot(step))
        bag.odometry("/odom", step, robot(step))
        bag.add(
            "/wifi", step, "doa_msgs/Heard", header, np.array([1, 171], np.uint8), np.full(2, angle), np.array([-61.0])
        )
        bag.add("/many", step, "doa_msgs/Targets", header, [bag.make("doa_msgs/Target", -angle, tag) for tag in (4, 5)])
    return bag


@pytest.mark.parametrize(("ros1", "storage"), [(True, ""), (False, "MCAP"), (False, "SQLITE3")])
def test_a_drivers_own_type_is_read_by_the_definition_in_the_bag(tmp_path, ros1, storage):
    path = own_type(ros1).write(tmp_path / "bag", storage)
    log, _ = followed(path, [(0,)], "--reading-topic wifi --column tx_id=mac --column rssi=rssi[0]")
    assert is_right(log) and (len(log), log.tx_ids, log.rows["level"][0]) == (16, ["01ab"], -61)
    log, _ = followed(path, [(0,)], "--reading-topic many --column tx_id=targets.tag --clockwise")
    assert is_right(log) and log.tx_ids == ["4", "5"]


def test_a_type_that_the_bag_does_not_define_comes_from_the_sourced_workspace(tmp_path, monkeypatch):
    path, flags = (
        own_type().write(tmp_path / "bag", "SQLITE3"),
        "--reading-topic many --column aoa=targets.doa --clockwise",
    )

    def define(text):
        with closing(sqlite3.connect(path / "bag.db3")) as database, database:
            database.execute("UPDATE message_definitions SET encoded_message_definition = ?", (text,))

    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for text, problem in {
        "Targets[] again": "nested more than",
        "std_msgs/Header[999999] many": "more than the limit",
        "std_msgs/Empty[] many": "without fields",
        "": "source the workspace",
    }.items():
        define(text)
        with pytest.raises(ValueError, match=problem):
            read(path, flags)
    fields = (
        "struct Target { float doa; uint16 tag; };",
        "struct Targets { std_msgs::msg::Header header; sequence<doa_msgs::msg::Target> targets; };",
    )
    define("".join(f"{'=' * 80}\nIDL: doa_msgs\nmodule doa_msgs {{ module msg {{ {each} }}; }};\n" for each in fields))
    assert is_right(read(path, flags)[0])
    define("")
    (folder := tmp_path / "share/doa_msgs/msg").mkdir(parents=True)
    (folder / "Targets.msg").write_text("std_msgs/Header header\nTarget[] targets  # all of them\n")
    (folder / "Target.msg").write_text("float32 doa\nuint16 tag\n")
    assert is_right(read(path, flags)[0])


def with_tf(ros1=False, odometry=False):
    bag = Recorder(ros1)
    bag.transform("/tf_static", 0, "base_link", "array", MOUNT)
    for step in STEPS:
        bag.transform("/tf", step, "/map", "odom", DRIFT)
        bag.transform("/tf", step, "odom", "base_link", robot(step))
        if odometry:
            bag.odometry("/odom", step, robot(step))
        bag.direction(step, angle_from(compose(compose(DRIFT, robot(step)), MOUNT)))
    return bag


@pytest.mark.parametrize("ros1", [False, True])
def test_poses_come_from_tf_where_there_is_no_other(tmp_path, ros1):
    log, said = read(path := with_tf(ros1).write(tmp_path / "bag"))
    assert is_right(log) and (len(log), log.rx_ids, said) == (8, ["array"], "")
    backwards = read(path, "--frame-id array --reading-frame map")[0].rx_pose[3]
    assert compose(log.rx_pose[3], backwards) == pytest.approx((0, 0, 0), abs=1e-9)
    assert is_right(followed(path, [(0, "array")], "--reading-frame mic")[0])


def test_odometry_is_told_of_the_mount_and_the_map_that_tf_has(tmp_path):
    log, said = read(path := with_tf(odometry=True).write(tmp_path / "bag"))
    assert not is_right(log) and hints(said) == ["--frame-id map", "--mount-base-frame base_link"]
    for flags in (
        " ".join(hints(said)),
        "--pose-source tf",
        "--frame-id map --mount-x 0.3 --mount-y -0.2 --mount-yaw 1.1",
    ):
        log, said = read(path, flags)
        assert is_right(log) and not said
    assert "--declination, --imu-yaw-offset have no effect" in read(path, "--declination 3 --imu-yaw-offset 1")[1]


def test_gps_and_an_imu_that_reads_zero_facing_magnetic_north(tmp_path):
    bag = Recorder()
    bag.transform("/tf_static", 0, "base_link", "array", MOUNT)
    bag.transform("/tf_static", 0, "base_link", "gps", (-0.4, 0.0, 0.0))
    for step in STEPS:
        ((lon, lat),) = SITE.to_lon_lat(np.array([compose(robot(step), (-0.4, 0, 0))[:2]]) - TX)
        status, header = bag.make("sensor_msgs/NavSatStatus", -(step == 3), 1), bag.header(START + step, "gps")
        bag.add("/fix", step, "sensor_msgs/NavSatFix", header, status, lat, lon, 80.0, np.zeros(9), 0)
        turn, rest = bag.turn(robot(step)[2] - 1.5708 + math.radians(7)), (bag.vector(), np.zeros(9)) * 2
        bag.add("/imu", step, "sensor_msgs/Imu", bag.header(START + step, "base_link"), turn, np.zeros(9), *rest)
        bag.direction(step, angle_from(compose(robot(step), MOUNT)))
    flags = "--declination 7 --imu-yaw-offset 1.5708 --mount-base-frame base_link --pose-max-age 0.5"
    log, said = read(bag.write(tmp_path / "bag"), flags)
    assert len(log) == 7 and worst_miss_deg(log) < 0.01 and "in 1 messages the GPS has no fix" in said


def test_a_bag_without_poses_asks_for_anchors(tmp_path):
    bag = Recorder()
    bag.direction(0, angle_from((3, 4, 0.5)))
    (tmp_path / "anchors").write_text("rx_id,x,y,yaw\nmast,3,4,0.5\n")
    assert is_right(followed(bag.write(tmp_path / "bag"), [(0, tmp_path / "anchors"), (-1, "mast")])[0])


STORAGES = [(False, "MCAP", ""), (False, "MCAP", "STORAGE"), (False, "SQLITE3", ""), (True, "", ""), (True, "", "LZ4")]
PACKED = [(False, "MCAP", "STORAGE"), (False, "SQLITE3", "FILE"), (False, "MCAP", "MESSAGE"), (True, "", "BZ2")]


@pytest.mark.parametrize(("ros1", "storage", "compression"), STORAGES)
def test_a_bag_that_is_cut_anywhere_gives_what_it_has_or_a_clear_error(tmp_path, ros1, storage, compression):
    total = 400 if compression == "STORAGE" else 60
    path = circling(ros1, range(total)).write(tmp_path / "bag", storage, compression)
    if not ros1:
        (path / "metadata.yaml").unlink()
    file = path if ros1 else next(path.iterdir())
    whole, counts = file.read_bytes(), []
    for size in np.linspace(20, len(whole) * 0.97, 12).astype(int):
        file.write_bytes(whole[:size])
        try:
            log, said = read(path, "--angle-unit deg")
        except ValueError as error:
            assert str(path) in str(error) and not counts
        else:
            assert is_right(log) and ("cut off" in said or len(log) == total)
            counts.append(len(log))
    assert counts == sorted(counts) and counts[0] < counts[-1] > 50


def test_a_ros_1_bag_that_is_still_active_has_a_last_chunk_without_a_size(tmp_path):
    path = circling(True, range(2)).write(tmp_path / "bag")
    data = bytearray(path.read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    chunk = 13 + 4096
    length = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = length + 4 + struct.unpack_from("<I", data, length)[0]
    data[length : length + 4] = bytes(4)
    path.write_bytes(data[:end])
    log, said = read(path, "--angle-unit deg")
    assert len(log) == 2 and "cut off" in said


def test_a_killed_recorders_last_rows_are_in_the_journal(tmp_path):
    path = circling().write(tmp_path / "bag", "SQLITE3")
    with closing(sqlite3.connect(path / "bag.db3", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT id + 100, topic_id, timestamp, data FROM messages")
        killed = shutil.copytree(path, tmp_path / "killed", ignore=shutil.ignore_patterns("*.yaml"))
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert len(read(killed, "--angle-unit deg")[0]) == 16
    assert before == {file: file.read_bytes() for file in killed.iterdir()}


@pytest.mark.parametrize(("ros1", "storage", "compression"), PACKED)
def test_a_compressed_bag_is_read_up_to_a_limit(tmp_path, monkeypatch, ros1, storage, compression):
    path = circling(ros1).write(tmp_path / "bag", storage, compression)
    assert is_right(read(path, "--angle-unit deg")[0])
    monkeypatch.setattr(base, "MAX_UNPACKED_BYTES", 3000)
    monkeypatch.setattr(container, "MAX_UNPACKED_FILES_BYTES", 3000)
    with pytest.raises(ValueError, match="unpacks to more than the limit of 3,000"):
        read(path, "--angle-unit deg")


def test_readings_that_carry_their_receivers_positions_need_no_poses(tmp_path):
    bag, x, y = Recorder(), [0.0, 8.0, 3.0], [0.0, 1.0, 9.0]
    for step in range(2):
        bag.cloud(step, "uwb", range=[1.0, 2.0, 3.0], rx_x=x, rx_y=y, rx_z=2.5, id=0xFEDCBA987655)
    log, _ = read(bag.write(tmp_path / "ranges"))
    assert log.rows[["x", "y", "z", "rx"]].tolist() == list(zip(x, y, [2.5] * 3, range(3), strict=True)) * 2
    assert log.tx_ids == [str(0xFEDCBA987655)] and not log.has_headings

    bag = Recorder()
    bag.cloud(0, "array", azimuth=0.3, rx_x=1.0, rx_y=2.0)
    with pytest.raises(ValueError, match="no topic of poses"):
        read(bag.write(tmp_path / "no-heading"))
    bag.odometry("/odom", 0, (7.0, 7.0, 0.5))
    assert read(bag.write(tmp_path / "angles"))[0].rx_pose[0] == pytest.approx([1.0, 2.0, 0.5])


def test_odometry_is_of_its_child_frame_and_a_placeholder_counts_as_unknown(tmp_path):
    bag, camera = Recorder(), (0.3, 0.0, math.pi / 2)
    bag.transform("/tf_static", 0, "base_link", "camera", camera)
    bag.transform("/tf_static", 0, "base_link", "array", MOUNT)
    for step in STEPS:
        bag.odometry("/odom", step, compose(robot(step), camera), child="camera", variances=[0.0] * 3 + [99999.0] * 3)
        bag.direction(step, angle_from(compose(robot(step), MOUNT)))
    log, said = read(bag.write(tmp_path / "bag"), "--mount-base-frame base_link")
    assert is_right(log) and not log.rows["yaw_std"].any() and said.count("placeholder") == 1


def test_the_variance_that_mavros_gives_its_imu_counts_as_unknown(tmp_path):
    bag = Recorder()
    for step in STEPS:
        stamped, status = bag.header(START + step, "base_link"), bag.make("sensor_msgs/NavSatStatus", 0, 1)
        position = 48 + step / 1e4, 11.0, 500.0, np.eye(3).ravel(), 2
        bag.add("/mavros/global_position/global", step, "sensor_msgs/NavSatFix", stamped, status, *position)
        rates = [bag.vector(), np.zeros(9)] * 2
        bag.add("/mavros/imu/data", step, "sensor_msgs/Imu", stamped, bag.turn(0.3), np.eye(3).ravel(), *rates)
        bag.direction(step, 0.5)
    log, said = read(bag.write(tmp_path / "bag"))
    assert not log.rows["yaw_std"].any() and "on /mavros/imu/data, the heading's variance is a placeholder" in said
