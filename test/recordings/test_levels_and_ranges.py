"""Levels, ranges and elevations, in tables and bags."""

import math

import numpy as np
import pytest
from recorded import write_bag

from mccle_ros import Measurement
from mccle_ros.notices import Notice
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "log").write_text(text)
        return read_log(tmp_path / "log", LogOptions(**options))

    return run


def quantities(log):
    return [(m.aoa, m.snr_db, m.range_m, m.elevation) for m in log.measurements()]


def test_a_table_needs_no_angle_and_no_heading(read):
    log = read("X;Y;Z;Range (cm);RSSI;tx_z\n1;2;3;250;-60,5;1,5\n2;2;3;;-61;\n3;2;3;300;;1,5\n")
    assert quantities(log) == [(None, -60.5, 2.5, None), (None, -61, None, None), (None, None, 3, None)]
    assert (log.tx_height, log.has_headings, log.rows["z"].tolist()) == (1.5, False, [3, 3, 3])


def test_a_row_may_lack_its_angle_beside_a_range_or_if_told(read):
    text = "x,y,yaw,aoa,rssi\n0,0,0,0.5,-60\n1,0,0,,-61\n"
    with pytest.raises(ValueError, match="line 3: aoa is ''"):
        read(text)
    assert quantities(read(text, optional_angle=True))[1] == (None, -61, None, None)
    assert quantities(read(text.replace("rssi", "range").replace("-", "")))[1] == (None, None, 61, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,rssi,range\n0,0,-60,2\n1,0,,\n", "line 3: it has no value for rssi or range"),
        ("x,y,range\n0,0,far\n", "line 2: range is 'far'"),
        ("x,y,range\n0,0,-999\n", "line 2: range is '-999'"),
        ("x,y,range (yd)\n0,0,2\n", "has the unit 'yd'"),
        ("x,y,yaw,Azimuth,rssi\n0,0,0,0.5,-60\n", "if 'Azimuth' is, name it"),
        ("x,y,yaw,aoa,range\n0,0,0,1,2\n0,0,0,,2\n0,0,0,2,2\n0,0,0,3,2\n0,0,0,4,2\n", "all are whole numbers"),
    ],
)
def test_what_is_wrong_names_its_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("title", "cell"), [("elevation", "350.5"), ("elevation", "1"), ("elevation (m)", "0.5"), ("range", "far")]
)
def test_a_log_of_angles_is_still_read_if_a_title_means_something_else(read, title, cell):
    with pytest.warns(Notice, match="not used|left out"):
        assert quantities(read(f"x,y,yaw,aoa,{title}\n0,0,0,0.5,{cell}\n")) == [(0.5, None, None, None)]


def test_beside_latitudes_an_elevation_needs_its_unit(read):
    text = "lat,lon,bearing,elevation\n50,8,90,30\n"
    with pytest.warns(Notice, match="may be a height"):
        assert not read(text, angle_unit="deg").has("elevation")
    assert read(text, unit=["elevation=deg"]).rows["elevation"] == pytest.approx(math.radians(30))


def test_a_distance_is_not_passed_over_in_silence(read):
    with pytest.warns(Notice, match="only levels are read.*distance"):
        read("x,y,rssi,distance\n0,0,-60,2\n")


def test_nor_is_a_row_that_starts_with_a_spreadsheets_error(read):
    with pytest.warns(Notice, match="line 3: rows that start with a spreadsheet's error"):
        assert len(read("x,y,range\n0,0,2\n#DIV/0!,1,2\n")) == 1


def test_an_array_upside_down_mirrors_both_angles(read):
    log = read("x,y,rx_z,yaw,rx_roll,aoa,elevation\n0,0,3,0,3.1416,0.5,0.25\n")
    assert quantities(log) == [(pytest.approx(-0.5), None, None, -0.25)]


def test_anchors_need_a_heading_only_for_angles_and_ublox_gives_elevations(read, tmp_path):
    anchors = tmp_path / "anchors"
    anchors.write_text("rx_id,x,y,z\nA,1,2,3\n")
    assert read("rx_id,range\nA,4\n", anchors=str(anchors)).rows[["x", "z", "range"]].tolist() == [(1, 3, 4)]
    event = '+UUDF:AA01,-42,45,-30,-43,37,"A","",15869\n'
    with pytest.raises(ValueError, match="no column is rx_yaw"):
        read(event, anchors=str(anchors))
    anchors.write_text("rx_id,x,y,yaw\nA,1,2,0\n")
    assert read(event, anchors=str(anchors)).rows["elevation"] == pytest.approx(math.radians(-30))


def test_a_bag_holds_any_of_the_quantities(tmp_path):
    heard = [Measurement(1, 0, 0, 0, None, -60, range_m=5, elevation=0.25), Measurement(2, 1, 0, 0, None, -61)]
    bag = write_bag(tmp_path / "bag", heard, "MCAP", ("snr", "range", "elevation"))
    assert quantities(read_log(bag)) == [(None, -60, 5, 0.25), (None, -61, None, None)]
    np.testing.assert_allclose(read_log(bag, LogOptions(unit=("range=cm",))).rows["range"], [0.05, np.nan])
