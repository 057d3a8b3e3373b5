"""Further spellings of the logs of levels and ranges that robots write."""

import json
import math

import numpy as np
import pytest
from bagged import Recorder, robot
from field_logs import LATS, LONS, followed, hints, read, table
from rosbags.typesys import get_types_from_msg

AT, LEVELS = {"lat": LATS, "lon": LONS}, [-71, -64, -80, -77]
XY, RANGES = {"x": [0, 1, 2, 3], "y": [0.5, 1.5, 0.5, 1.5]}, [2.5, 3.5, 4.25, 4.5]
ANCHORS = "rx_id,x,y\nA0,0,0\nA1,8,0\nA2,8,6\n"


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, flags="", steps=(), **second):
        for name, content in {"log": text, **second}.items():
            (tmp_path / name).write_text(content)
        return followed("log", steps, flags + "".join(f" --{name} {name}" for name in second))

    return run


@pytest.mark.parametrize(
    ("titles", "range_m"),
    [
        ("pos_x,pos_y,pos_z,uwb_range", 2.5),
        ("field.pose.pose.position.x,field.pose.pose.position.y,field.pose.pose.position.z,field.range", 2.5),
        ("anchor_x,anchor_y,anchor_z,distanceCm", 0.025),
        ("tx,ty,tz,range (feet)", 0.762),
    ],
)
def test_a_robots_titles_need_no_flag(opened, titles, range_m):
    log, _ = opened(f"{titles}\n1,2,3,2.5\n")
    assert log.rows[["x", "y", "z", "range"]].tolist() == [(1, 2, 3, pytest.approx(range_m))]


def test_a_guessed_title_gives_way_to_latitudes_and_to_angles(opened):
    log, _ = opened(table(**AT, pos_x=XY["x"], pos_y=XY["y"], bearing=[10] * 4, raw_range=RANGES))
    assert log.projection and not log.has("range")


def test_a_lone_distance_is_the_range_and_says_so(opened):
    log, said = opened(table(**XY, distance=RANGES))
    assert log.rows["range"].tolist() == RANGES and "'distance' is read as the range" in said


@pytest.mark.parametrize("own", ["x,y", "pos_x,pos_y"])
def test_a_moving_robots_position_beside_the_anchors_is_the_receivers(opened, own):
    rows = "".join(f"{x},1,{name},{name * 5},7,3,2.5\n" for x in [0] * 120 + [1, 2, 3, 4] * 3 for name in (0, 1))
    log, _ = opened(f"{own},anchor_id,anchor_x,anchor_y,anchor_z,range\n{rows}")
    assert log.tx_ids == ["0", "1"] and log.rows[["x", "y", "z"]].tolist()[-1] == (4, 1, 0)


def test_anchors_are_the_receivers_beside_a_position_that_stays_put(opened):
    rows = "".join(f"{x},1,9,{name},{name * 5},7,3,2.5\n" for x in (2.01, 2.03, 1.98) for name in (0, 1))
    text = f"x,y,z,anchor_id,anchor_x,anchor_y,anchor_z,range\n{rows}"
    log, said = opened(text)
    assert log.rx_ids == ["0", "1"] and log.rows[["x", "y", "z"]].tolist()[-1] == (5, 7, 3)
    assert opened(text, *hints(said))[0].rows["z"][-1] == 9
    assert opened(text, "--column rx_x=anchor_x --column rx_y=anchor_y")[0].rows["z"][-1] == 3


@pytest.mark.parametrize(
    ("titles", "ids"),
    [("ranging.distance0,ranging.distance1", ["0", "1"]), ("AP1 RTT(m),AP2 RTT(m)", ["AP1", "AP2"])],
)
def test_numbered_columns_of_ranges_are_transmitters(opened, titles, ids):
    log, _ = opened(f"x,y,{titles}\n1,2,2.5,3.5\n")
    assert log.tx_ids == ids and log.rows["range"].tolist() == [2.5, 3.5]


def test_a_slant_range_a_mean_position_and_a_pci_need_no_flag(opened):
    log, _ = opened("avg_lat,avg_lon,PCI,slant_range_m\n48.1,11.5,77,2.5\n")
    assert log.projection and log.tx_ids == ["77"] and log.has("range")


@pytest.mark.parametrize(("title", "is_range"), [("distanceMm", True), ("distance", False)])
def test_millimetres_to_an_anchor_are_measured_even_beside_a_level(opened, title, is_range):
    log, _ = opened(f"rx_id,rssi,{title}\na,-60,2500\n", anchors="rx_id,x,y\na,0,0\n")
    assert log.has("range") == is_range


def test_a_table_with_y_up_is_noticed(opened):
    text = table(x=[0, 4, 4, 0], y=[1, 1.01, 1, 1.02], z=[0, 0, 3, 3], range=RANGES)
    log, said = opened(text, *hints(opened(text)[1]))
    assert log.rows["y"].tolist() == [0, 0, 3, 3] and not said


@pytest.mark.parametrize(
    ("text", "flags", "advice"),
    [
        ('x,y,ranges\n1,2,"[2.5, 3.5]"\n', "", "export a column for each entry"),
        ('x,y,d\n1,2,"[2.5, 3.5]"\n', "--column range=d", "export a column for each entry"),
        ('{"links": [{"A": "1781", "R": "2.5"}]}\n', "", "'links' are titles too: A, R"),
        ('{\n "type": "FeatureCollection",\n "features": []\n}\n', "", "is GeoJSON: export"),
        ('{"type": "FeatureCollection", "features": []}\n', "", "is GeoJSON: export"),
    ],
)
def test_a_list_or_geojson_is_refused_with_a_way_out(opened, text, flags, advice):
    with pytest.raises(ValueError, match=advice):
        opened(text, flags=flags)


def test_anchors_that_a_moving_robot_hears_are_transmitters(opened):
    text = "tag,x,y,anchor_id,range\n" + "".join(f"T,{x},0,{name},2.5\n" for x in range(4) for name in "ab")
    log, said = opened(text)
    assert (log.rx_ids, log.tx_ids, log.rows["tx"].tolist()) == (["T"], ["a", "b"], [0, 1] * 4)
    assert opened(text, *hints(said))[0].rx_ids == ["a", "b"]
    assert opened(text.replace("tag", "run").replace("anchor_id", "responder"))[0].tx_ids == ["a", "b"]


def test_an_id_for_each_place_is_offered_as_the_receivers_first(opened):
    assert hints(opened("id,x,y,range\n" + "a,0,0,2.5\nb,5,0,3.5\n" * 3)[1])[0] == "--column rx_id=id"


@pytest.mark.parametrize(("per_m", "hint"), [(1000, 0), (100, 1)])
def test_whole_ranges_far_beyond_the_track_need_their_unit(opened, per_m, hint):
    log, _ = opened(table(**XY, range=[round(each * per_m) for each in RANGES]), steps=[(hint,)])
    assert log.rows["range"] == pytest.approx(RANGES)
    assert opened(table(**XY, range_m=[250, 251, 252, 253]))[1] == opened(table(**XY, range=[2, 3, 4, 5]))[1] == ""


def test_anchors_in_millimetres_are_noticed(opened):
    text, anchors = "rx_id,range\na,2.5\nb,6.5\n", "rx_id,x,y\na,0,0\nb,8000,0\n"
    log, said = opened(text, *hints(opened(text, anchors=anchors)[1]), anchors=anchors)
    assert log.rows["x"].tolist() == [0, 8] and not said


def test_mavlinks_degrees_and_decibels_in_each_cell(opened):
    scaled = {name: [round(each * 1e7) for each in own] for name, own in AT.items()}
    log, _ = opened(table(**scaled, rx_power=[f"{level} dBm" for level in LEVELS]), steps=[(0,)])
    assert log.rows.tobytes() == opened(table(**AT, rssi=LEVELS))[0].rows.tobytes()


@pytest.mark.parametrize("none", ["65.535", "999", "-999", "inf", "nan"])
def test_a_range_that_means_none_is_left_out_and_counted(opened, none):
    log, said = opened(table(**XY, range=[*RANGES[:3], none]))
    assert log.rows["range"].tolist() == RANGES[:3] and "is read as no value (1 in all)" in said


def test_failed_rangings_and_levels_without_a_sign_are_told_of(opened):
    assert "marks failed readings" in opened(table(**XY, range=RANGES, valid="1101"))[1]
    assert "minus sign" in opened(table(**AT, rssi=[-level for level in LEVELS]))[1]


def test_columns_that_are_known_to_be_no_readings_get_no_warning(opened):
    usual = {title: [1, 2, 3, 4] for title in ("Altitude", "sats", "HDOP", "Channel", "Speed", "snr", "Accuracy")}
    assert opened(table(**AT, rssi=LEVELS, **usual))[1] == ""


@pytest.mark.parametrize(
    "text",
    [
        "time,range0,range1,range2\n0,2.5,,4\n",
        "time,id1,range1,id2,range2\n0,A0,2.5,0xA2,4\n",
        '{"ids": ["A0", "A2"], "ranges_mm": [2500, 4000]}\n',
        '{"anchors": ["A0", "A1", "A2"], "range": [2.5, null, 4]}\n',
    ],
)
def test_slots_find_their_anchors(opened, text):
    assert opened(text, anchors=ANCHORS)[0].rows[["x", "y", "range"]].tolist() == [(0, 0, 2.5), (8, 6, 4)]


def test_columns_and_anchors_that_count_from_0_and_from_1_are_refused(opened):
    with pytest.raises(ValueError, match=r"'range0' is of none of --anchors.*'3' has no column"):
        opened("time,range0,range1,range2\n0,2,3,4\n", anchors="rx_id,x,y\n1,0,0\n2,8,0\n3,8,6\n")


def test_without_a_table_of_anchors_each_column_or_listed_id_is_a_transmitter(opened):
    log, _ = opened("x,y,range_a,range_b,range_max\n0,0,2.5,4,30\n")
    assert (log.tx_ids, log.rows["range"].tolist()) == (["A", "B"], [2.5, 4])
    log, _ = opened("\n".join(json.dumps({"x": 0, "y": 0, "ids": ids, "ranges": ids}) for ids in ([7, 9], [9, 7])))
    assert [own.rows["range"].tolist() for _, own in log.transmitters()] == [[7, 7], [9, 9]]
    with pytest.raises(ValueError, match="--column rssi=TITLE"):  # beside an id, they are antennas
        opened("x,y,mac,rssi_1,rssi_2\n0,0,a,-60,-62\n")


@pytest.mark.parametrize("form", ["[{0}, {1}]", "{0}N {1}E"])
def test_degrees_in_one_cell_may_have_lost_their_last_zeros(opened, form):
    log, _ = opened(table(";", gps=[form.format(47.3, 8.5), form.format(47.3001, 8.5002)], rssi=LEVELS[:2]))
    assert len(log) == 2 and log.projection.lat == 47.3001


def test_metres_in_one_cell(opened):
    log, said = opened('position,range\n"(1.5, -2, 0.25)",3.5\n', steps=[(3,)])
    assert log.rows[["x", "y", "z"]].tolist() == [(1.5, -2, 0.25)] and not said


@pytest.mark.parametrize("prefix", ["q", "field.pose.orientation."])
def test_a_quaternion_gives_the_heading(opened, prefix):
    turn = {prefix + axis: [part] for axis, part in zip("wxyz", (math.cos(0.4), 0, 0, math.sin(0.4)), strict=True)}
    pose = {"time": [0], "x": [1], "y": [2], "z": [3], **turn}
    for log, said in (opened("time,aoa\n0,0.5\n", poses=table(**pose)), opened(table(**pose, aoa=[0.5]))):
        assert log.rows[["z", "yaw", "pitch", "roll"]].tolist() == [(3, pytest.approx(0.8), 0, 0)] and not said


def bag_of(path, name, definition, messages):
    bag = Recorder()
    bag.store.register(get_types_from_msg(definition, f"spelled/msg/{name}"))
    for step, fields in enumerate(messages):
        bag.odometry("/odom", step, robot(step))
        bag.add("/uwb", step, f"spelled/{name}", *fields)
    return bag.write(path / "bag")


@pytest.mark.parametrize(("name", "far_id", "none"), [("To", "to_id", math.inf), ("Joined", "anchorid", 65535)])
def test_a_bags_far_end_and_its_ranges_that_mean_none(tmp_path, name, far_id, none):
    path = bag_of(tmp_path, name, f"uint8 {far_id}\nfloat32 range", [(7, 2.5), (8, 3.5), (7, none)])
    log, said = read(path)
    assert (log.tx_ids, log.rows["range"].tolist()) == (["7", "8"], [2.5, 3.5]) and "1 values" in said
    (tmp_path / "anchors").write_text("rx_id,x,y,z\n7,0,0,2\n8,4,0,3\n")
    assert read(path, f"--anchors {tmp_path / 'anchors'}")[0].rows["z"].tolist() == [2, 3]


def test_a_bags_whole_ranges_need_their_unit(tmp_path):
    log, _ = followed(bag_of(tmp_path, "Whole", "uint32 distance", [(2500,), (3500,)]), [(0,)])
    np.testing.assert_allclose(log.rows["range"], [2.5, 3.5])


def test_an_rssi_by_an_odd_title_is_offered_beside_an_snr(opened):
    assert hints(opened(table(**AT, snr=[9] * 4, last_rssi=LEVELS))[1]) == ["--column rssi=last_rssi"]
