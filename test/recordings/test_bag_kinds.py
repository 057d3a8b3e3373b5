"""Ranges and levels in drivers' own messages, odd poses, and definitions as rosbag2 stores them."""

import math
from pathlib import Path

import numpy as np
import pytest
from bagged import START, TX, Recorder, angle_from, robot
from field_logs import SITE, followed, hints, read, worst_miss_deg
from rosbags.typesys import get_types_from_msg

from mccle_ros.geometry.attitude import Rotation
from mccle_ros.recordings.bags.decoding import Decoder
from mccle_ros.recordings.bags.storage.base import Topic

STEPS = range(12)
TYPES = {
    "Slots": "uint8 id\nfloat32[4] dis_arr",
    "Parallel": "uint8 tag_id\nuint8[] anchor_ids\nint32[] ranges_mm",
    "Entry": "string address\nfloat32 Distance",
    "Entries": "uint8 id\nEntry[] entries",
    "Link": "geometry_msgs/Point anchor\nuint8 anchorId\nfloat32 dist_cm",
    "Anchor": "string id\nfloat64 x\nfloat64 y\nfloat64 distance",
    "Anchors": "Anchor[] anchors",
    "Stamped": "std_msgs/Header header\nfloat32 range",
    "Scan": "string bssid\nint8 rssi",
}


def recorder():
    bag = Recorder()
    for name, text in TYPES.items():
        if f"uwb_msgs/msg/{name}" not in bag.store.types:
            bag.store.register(get_types_from_msg(text, f"uwb_msgs/msg/{name}"))
    return bag


def heard(bag, kind):
    """Messages with 2 m to one anchor, and 3 m to another."""
    if kind == "Slots":
        return [(9, np.array([2, 0, 3, -1], "f4"))]
    if kind == "Parallel":
        return [(9, np.array([7, 8], "u1"), np.array([2000, 3000], "i4"))]
    if kind == "Entries":
        return [(9, []), (9, [bag.make("uwb_msgs/Entry", *entry) for entry in (("a", 2.0), ("b", 3.0))])]
    return [(bag.make("geometry_msgs/Point", n * 1.0, 1.0, 2.5), n, cm) for n, cm in ((7, 200.0), (8, 300.0))]


@pytest.mark.parametrize(("kind", "ids"), [("Slots", "02"), ("Parallel", "78"), ("Entries", "ab"), ("Link", "78")])
def test_each_anchor_in_a_message_is_a_transmitter_or_with_a_table_a_receiver(tmp_path, kind, ids):
    bag = recorder()
    bag.odometry("/odom", 0, robot(0))
    bag.add("/bumper", 0, "std_msgs/Bool", False)
    for fields in heard(bag, kind):
        bag.add("/uwb", 0, f"uwb_msgs/{kind}", *fields)
    log, said = read(path := bag.write(tmp_path / "bag"))
    assert (log.tx_ids, log.rows["range"].tolist(), said) == (list(ids), [2, 3], "")
    (tmp_path / "anchors").write_text(f"rx_id,x,y\n{ids[1]},5,6\n{ids[0]},1,2\n")
    log, said = read(path, f"--anchors {tmp_path / 'anchors'}")
    assert (log.rx_ids, log.rows["x"].tolist(), len(log.tx_ids), said) == (list(ids), [1, 5], 1, "")


def test_an_anchors_position_in_the_message_needs_no_poses(tmp_path):
    bag = recorder()
    for fields in heard(bag, "Link"):
        bag.add("/uwb", 0, "uwb_msgs/Link", *fields)
    log, said = followed(path := bag.write(tmp_path / "bag"), [(1, "anchor.x", "anchor.y")], "--column rx_z=anchor.z")
    assert log.rows[["x", "y", "z", "range"]].tolist() == [(7, 1, 2.5, 2), (8, 1, 2.5, 3)] and not said
    assert (log.rx_ids, log.tx_ids) == (["7", "8"], [""])
    with pytest.raises(ValueError, match=r"no field 'where\.y'"):
        read(path, "--column rx_x=anchor.x --column rx_y=where.y")


def test_a_list_of_anchors_with_x_and_y_shows_its_ranges(tmp_path):
    bag = recorder()
    bag.add("/uwb", 0, "uwb_msgs/Anchors", [bag.make("uwb_msgs/Anchor", f"A{n}", n * 1.0, 1.0, 2.5) for n in (7, 8)])
    log, _ = followed(bag.write(tmp_path / "bag"), [(1, "anchors.x", "anchors.y")])
    assert log.rx_ids == ["A7", "A8"] and log.rows[["x", "range"]].tolist() == [(7, 2.5), (8, 2.5)]


def test_frames_that_may_name_anchors_are_not_merged_in_silence(tmp_path):
    bag = recorder()
    bag.odometry("/odom", 0, robot(0))
    for frame, range_m in (("a", 2.0), ("b", 7.0)):
        bag.add("/uwb/range", 0, "uwb_msgs/Stamped", bag.header(0, frame), range_m)
    _, said = read(path := bag.write(tmp_path / "bag"))
    log, said = read(path, *hints(said))
    assert log.tx_ids == ["a", "b"] and not said


def test_a_bare_number_is_what_its_topic_says_and_likely_topics_are_offered_first(tmp_path):
    bag = recorder()
    bag.odometry("/odom", 0, robot(0))
    for number in range(14):
        bag.add(f"/a{number}", 0, "std_msgs/Bool", False)
    topics = {"/uwb/Distance0": ("range", 2), "/range_cm": ("range", 0.02), "/range_df/doa": ("aoa", 2)}
    topics |= {"/lora/rssi": ("level", 2)}
    for topic in topics:
        bag.add(topic, 0, "std_msgs/Float32", 2.0)
    bag.add("/wifi", 0, "uwb_msgs/Scan", "ab:cd", -60)
    bag.add("/ranges", 0, "std_msgs/Float32MultiArray", bag.make("std_msgs/MultiArrayLayout", [], 0), np.ones(2, "f4"))
    with pytest.raises(ValueError, match="or one of 8 more") as refusal:
        read(path := bag.write(tmp_path / "bag"))
    assert {hint.split()[1] for hint in hints(str(refusal.value))[:6]} == {*topics, "/wifi", "/ranges"}
    for topic, (name, value) in topics.items():
        assert read(path, f"--reading-topic {topic}")[0].rows[name] == pytest.approx([value])
    assert read(path, "--reading-topic wifi")[0].tx_ids == ["ab:cd"]
    assert read(path, "--reading-topic ranges")[0].tx_ids == ["0", "1"]


def add_pose(bag, step, xyz, quaternion):
    pose = bag.make(
        "geometry_msgs/Pose", bag.make("geometry_msgs/Point", *xyz), bag.make("geometry_msgs/Quaternion", *quaternion)
    )
    bag.add("/pose", step, "geometry_msgs/PoseStamped", bag.header(START + step, "world"), pose)


@pytest.mark.parametrize("axes", ["y", "y with the body's z up", "y-down"])
def test_poses_with_y_as_the_vertical_are_turned(tmp_path, axes):
    bag = Recorder()
    for step in STEPS:
        x, y, yaw = robot(step)
        turn = Rotation.of(0.0, -yaw if axes == "y-down" else yaw)
        turn = turn.compose(Rotation.of(0.0, 0.0, -math.pi / 2 * ("body" in axes)))
        add_pose(bag, step, (-y, -1.0, x) if axes == "y-down" else (x, 1.0, -y), turn)
        bag.direction(step, angle_from(robot(step)))
    log, said = read(path := bag.write(tmp_path / "bag"), "--pose-up y-down" * (axes == "y-down"))
    assert worst_miss_deg(log, TX) < 0.01 and log.rows["z"] == pytest.approx(1)
    assert ("y is taken to be up" in said) == (axes != "y-down")
    assert np.ptp(read(path, "--pose-up z")[0].rows["y"]) == 0


def test_a_flat_track_in_x_and_z_that_never_turns_is_told_of_the_flag(tmp_path):
    bag = Recorder()
    for step in STEPS:
        add_pose(bag, step, (robot(step)[0], 1.0, robot(step)[1]), (0.0, 0.0, 0.0, 1.0))
        bag.add("/range", step, "std_msgs/Float32", 2.0)
    assert hints(read(bag.write(tmp_path / "bag"))[1]) == ["--pose-up y"]


@pytest.mark.parametrize("source", ["default", "zeros", "tf", "gps"])
def test_poses_without_a_heading_take_it_from_the_track(tmp_path, source):
    bag = Recorder()
    for step in STEPS:
        x, y = 30 * math.cos(step / 4), 30 * math.sin(step / 4)
        if source == "gps":
            ((lon, lat),) = SITE.to_lon_lat(np.array([(x, y)]) - TX)
            head = bag.header(START + step, "gps"), bag.make("sensor_msgs/NavSatStatus", 0, 1)
            bag.add("/fix", step, "sensor_msgs/NavSatFix", *head, lat, lon, 0.0, np.zeros(9), 0)
        elif source == "tf":
            bag.transform("/tf", step, "map", "array", (x, y, 0.0))
        else:
            add_pose(bag, step, (x, y, 0.0), (0.0, 0.0, 0.0, float(source == "default")))
        if 0 < step < STEPS[-1]:
            bag.direction(step, angle_from((x, y, step / 4 + math.pi / 2)))
    path = bag.write(tmp_path / "bag")
    if source in ("default", "tf"):
        assert hints(read(path)[1]) == ["--heading-from-track"]
    log, said = followed(
        path, [] if source in ("default", "tf") else [(0,)], "--heading-from-track" * (source in ("default", "tf"))
    )
    assert worst_miss_deg(log, None if source == "gps" else TX) < 0.1 and log.has_headings and not said


@pytest.mark.parametrize(("parent", "x", "problem"), [("map", math.nan, "not finite"), ("hand", 0.0, "two parents")])
@pytest.mark.parametrize("child", ["cup", "array"])
def test_a_bad_transform_matters_only_on_the_arrays_chain(tmp_path, child, parent, x, problem):
    bag = Recorder()
    for step in range(3):
        bag.transform("/tf", step, "map", "cup", (1.0, 1.0, 0.0))
        bag.transform("/tf", step, "map", "array", robot(step))
        bag.direction(step, angle_from(robot(step)))
    bag.transform("/tf", 3, parent, child, (x, 0.0, 0.0))
    path = bag.write(tmp_path / "bag")
    if child == "array":
        with pytest.raises(ValueError, match=f"transform to 'array'.*{problem}"):
            read(path)
    log, said = read(path, "--skip-bad-rows" * (child == "array"))
    assert len(log) == 3 and worst_miss_deg(log, TX) < 0.01 and bool(said) == (child == "array")


IDL = f"""{"=" * 80}
IDL: own/msg/Heard
// generated from rosidl_adapter/resource/msg.idl.em
#include "builtin_interfaces/msg/Time.idl"

module own {{ module msg {{ struct Heard {{
  builtin_interfaces::msg::Time stamp;
  uint8 range;
}}; }}; }};
"""


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "text", [IDL, "# No wstring.\nbuiltin_interfaces/Time stamp\nuint8 range\n"], ids=["idl", "msg"]
)
def test_a_definition_is_read_as_its_author_saved_it(text, end):
    decoder, data = Decoder(Path("bag")), b"\0\1\0\0" + bytes(8) + b"\7"
    assert decoder.decode(Topic("/a", "own/msg/Heard", "cdr", text.replace("\n", end)), data).range == 7
    with pytest.raises(ValueError, match=r"wstring.*a type without one"):
        decoder.prepare(Topic("/a", "own/msg/Heard", "cdr", text.replace("uint8", "wstring").replace("\n", end)))
