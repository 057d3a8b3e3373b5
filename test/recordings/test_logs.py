"""Readers. Every file here is made up by the test."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from mccle_ros.geometry.angles import wrap
from mccle_ros.notices import Notice
from mccle_ros.recordings import log as log_module
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log
from mccle_ros.recordings.text.numbers import parse_number
from mccle_ros.recordings.text.times import parse_time

HEADER = ["time", "rx_id", "rx_x", "rx_y", "rx_yaw", "aoa", "rssi", "tx_id"]
ROWS = [
    [0.5, "tür", 1234.5, -2.25, 0.5, -0.125, -61.0, "007"],
    [1.5, "b;1", 3.75, 4.5, -1.5, 2.875, -70.5, "007"],
    [2.5, "tür", 5.125, 6.0, 3.0, -3.0625, -55.25, "tag, 2"],
]
CLEAN = "rx_x,rx_y,rx_yaw,aoa\n1.25,2.25,0.25,0.125\n2.25,3.25,0.25,0.375\n3.25,4.25,0.25,0.625\n"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "log").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_log(tmp_path / "log", LogOptions(**options))

    return run


@settings(max_examples=150)
@pytest.mark.filterwarnings("ignore:.*does not mark its encoding")
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    delimiter=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(8)),
    habits=st.sets(
        st.sampled_from(["comma", "upper", "title", "gaps", "index", "degrees", "turn", "iso", "epoch", "open"])
    ),
)
@pytest.mark.slow
def test_a_table_reads_the_same_however_it_was_saved(tmp_path_factory, encoding, delimiter, newline, order, habits):
    header, rows = list(HEADER), [list(row) for row in ROWS]
    for row in rows:
        row[5] %= math.tau if "turn" in habits else math.inf if row[5] > 0 else -math.inf
        if "degrees" in habits:
            header[5], row[5] = "aoa (deg)", math.degrees(row[5])
        row[0] = (
            f"2026-03-01T13:00:0{row[0]}+01:00"
            if "iso" in habits
            else (1.7e9 + row[0]) * 1000
            if "epoch" in habits
            else row[0]
        )

    def cell(value):
        text = value if isinstance(value, str) else repr(value).replace(".", "," if "comma" in habits else ".")
        return f'"{text}"' if delimiter in text else text

    header = [title.upper() for title in header] if "upper" in habits else header
    lines = [
        delimiter.join([str(i or "")] * ("index" in habits) + [cell(row[j]) for j in order])
        for i, row in enumerate([header, *rows])
    ]
    lines = (
        ["Field trial, day 2", ""] * ("title" in habits)
        + lines[:2]
        + ["", delimiter * 7] * ("gaps" in habits)
        + lines[2:]
    )
    path = tmp_path_factory.mktemp("log") / "log.txt"
    path.write_bytes((newline.join(lines) + newline * ("open" not in habits)).encode(encoding))

    log = read_log(path)
    assert (log.rx_ids, log.tx_ids, log.rows["rx"].tolist()) == (["tür", "b;1"], ["007", "tag, 2"], [0, 1, 0])
    np.testing.assert_allclose(
        np.column_stack([log.rx_pose, log.rows["aoa"], log.rows["level"]]), [row[2:7] for row in ROWS], atol=1e-9
    )
    np.testing.assert_allclose(np.diff(log.rows["time"]), 1.0)


@settings(max_examples=200)
@pytest.mark.filterwarnings("ignore::mccle_ros.notices.Notice")
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 3),
    st.binary(max_size=4) | st.text('",;\n\r.-e#\x00', max_size=4).map(str.encode),
)
@pytest.mark.slow
def test_a_mangled_table_gives_finite_rows_or_a_clear_error(tmp_path_factory, at, removed, inserted):
    path = tmp_path_factory.mktemp("log") / "log"
    path.write_bytes(CLEAN.encode()[:at] + inserted + CLEAN.encode()[at + removed :])
    try:
        log = read_log(path)
    except ValueError as error:
        assert str(path) in str(error)
    else:
        assert len(list(log.measurements())) == len(log) > 0


@given(st.floats(-1e9, 1e9), st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'")]))
def test_grouped_numbers_are_read(value, marks):
    text = f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert parse_number(text, marks[0]) == float(f"{value:.2f}")


@given(st.datetimes(), st.integers(-720, 720))
def test_iso_times_agree_with_the_standard_library(moment, offset_minutes):
    from datetime import timedelta, timezone

    moment = moment.replace(year=2024, tzinfo=timezone(timedelta(minutes=offset_minutes)))
    assert parse_time(moment.isoformat()) == pytest.approx(moment.timestamp(), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.375", "45.5"), "line 3: aoa is 45.5.*--angle-unit deg"),
        (CLEAN.replace("0.375", "north"), "line 3: aoa is 'north'.*--skip-bad-rows"),
        (CLEAN.replace("0.375", ""), "line 3: aoa is ''"),
        (CLEAN.replace("0.375", "1e256"), "line 3: aoa is '1e256'"),
        (CLEAN.replace("0.375", "0_375"), "line 3"),
        (CLEAN.replace("0.375", "0,375"), "line 3: it has 5 cells, not 4"),
        (CLEAN.replace("aoa", "angle"), "no column is aoa: name it, as in --column aoa=TITLE"),
        (CLEAN.replace("aoa", "aoa (gon)"), "has the unit 'gon'"),
        (CLEAN.replace("rx_yaw", "heading"), "give --compass"),
        (CLEAN.replace("aoa", "aoa,AoA"), "both 'aoa' and 'AoA'"),
        ("rx_x;rx_y;rx_yaw;aoa\n1,250;2,500;0;1,125\n", "--decimal"),
        ("lat,lon,heading,bearing\n1,2,3,4\n", "from north or from the heading"),
        ("rx_x;rx_y;rx_yaw;aoa\n12.345;1.250;0,5;0,1\n", "--decimal"),
        ("lat,lon,heading,aoa\n1,2,1.571,0.5\n", "--unit heading=rad"),
        ("time,rx_x,rx_y,rx_yaw,aoa\n1,2,3,0,0.5\nTotal,2,3,0,0.5\n", "line 3: time is 'Total'"),
        ("lat,lon,bearing\n95,2,3\n", "line 2: lat is '95'"),
        ("rx_x,rx_y,rx_yaw,aoa\n", "holds no readings"),
        ("", "is empty"),
        ("x" * 70_000, "longer than the limit"),
        (b"PK\x03\x04", "save or unpack it as CSV"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_bad_rows_can_be_skipped_but_never_silently(read):
    with pytest.warns(Notice, match="skipped 1 bad row: line 3"):
        assert read(CLEAN.replace("0.375", "nan"), skip_bad_rows=True).rows["aoa"] == pytest.approx([0.125, 0.625])


@pytest.mark.parametrize("kept", range(1, 20))
def test_a_log_cut_off_mid_line_is_read_up_to_there(read, kept):
    with pytest.warns(Notice, match="line 5: the log is cut off"):
        assert len(read(CLEAN + "4.25,5.25,0.25,0.875"[:kept])) == 3


def test_too_many_ids_are_refused(read, monkeypatch):
    monkeypatch.setattr(log_module, "MAX_IDS", 2)
    with pytest.raises(ValueError, match="more than 2 different ids"):
        read("tx_id,rx_x,rx_y,rx_yaw,aoa\na,0,0,0,0\nb,0,0,0,0\nc,0,0,0,0\n")


def test_flags_map_other_names_units_and_senses(read):
    options = {
        "column": ("aoa=Peil", "rx_x=Ost"),
        "angle_unit": "deg",
        "length_unit": "cm",
        "clockwise": True,
        "compass": True,
    }
    log = read("Ost,y [mm],heading,Peil\n150,2500,90,30\n", **options)
    np.testing.assert_allclose([*log.rx_pose[0], log.rows["aoa"][0]], [1.5, 2.5, 0, -math.pi / 6], atol=1e-12)


def test_a_flag_that_may_not_fit_every_column_is_questioned(read):
    mixed = "rx_x,rx_y,rx_yaw,aoa,yaw_std\n0,0,1.571,35.5,0.1\n"
    with pytest.warns(Notice, match="--unit rx_yaw=rad"):
        read(mixed, angle_unit="deg")
    row = read(mixed, angle_unit="deg", unit=("rx_yaw=rad",)).rows[0]
    assert (row["yaw"], row["aoa"], row["yaw_std"]) == pytest.approx((1.571, math.radians(35.5), 0.1))
    with pytest.raises(ValueError, match="--column heading=yaw"):
        read("lat,lon,yaw (deg),aoa (deg)\n1,2,3,4\n", declination=10)
    with pytest.warns(Notice, match="--column tx_id=id"):
        read("id,rx_x,rx_y,rx_yaw,aoa\nA,0,0,0,0\nB,1,0,0,0\n")


def test_comments_a_row_of_units_and_midnight(read):
    log = read("time,rx_x,rx_y,rx_yaw,aoa\ns,m,m,-,deg\n23:59:59,0,0,0,90\n#23:59:59,5,0,0,0\n00:00:01,1,0,0,90\n")
    assert (np.diff(log.rows["time"]).tolist(), log.rows["aoa"][0]) == ([2], pytest.approx(math.pi / 2))


def misses(log, tx_xy):
    offset = tx_xy - log.rx_pose[:, :2]
    return np.degrees(np.abs(wrap(log.rows["yaw"] + log.rows["aoa"] - np.arctan2(offset[:, 1], offset[:, 0]))))


@pytest.mark.parametrize("tx_lon", [-53.9, 179.99])
def test_compass_bearings_point_at_the_transmitter_after_the_declination(read, tx_lon):
    lines = ["Latitude,Longitude,Bearing,tx_lat,tx_lon"]
    for azimuth in (10, 100, 250):
        lon, lat, back = Geod(ellps="WGS84").fwd(tx_lon, 68.0, azimuth, 20_000)
        lines.append(f"{lat},{lon},{(back + 17.5) % 360},68,{tx_lon}")
    log = read("\n".join(lines) + "\n", declination=-17.5)
    assert misses(log, log.tx_xy).max() < 0.01
    np.testing.assert_allclose(log.projection.to_lon_lat(log.tx_xy[:1]), [[tx_lon, 68]], atol=1e-8)


def kraken_line(lat, lon, heading, bearing, frequency=433_920_000):
    fields = [
        1_700_000_000_123,
        bearing,
        5.1,
        -40.2,
        frequency,
        "UCA",
        436,
        "car",
        lat,
        lon,
        heading,
        heading,
        "GPS",
        *"RRRR",
    ]
    return ", ".join(map(str, [*fields, *["0.25"] * 360])) + " \n"


def test_a_spreadsheets_dates_and_a_stray_byte_in_an_id_are_not_passed_over(read):
    dated = "time,rx_x,rx_y,rx_yaw,aoa\n46082.5,1.5,2.5,0.5,0.25\n46082.5001,2.5,2.5,0.5,0.25\n"
    with pytest.warns(Notice, match="--unit time=days"):
        read(dated)
    assert np.diff(read(dated, unit=["time=days"]).rows["time"]) == pytest.approx([8.64])
    with pytest.warns(Notice, match="the id 'Tür.äöü' holds a byte"):
        read("rx_id,rx_x,rx_y,rx_yaw,aoa\nTür#äöü,1.5,2.5,0.5,0.25\n".encode().replace(b"#", b"\xeb"))


def test_a_row_of_dashes_for_units_is_no_reading(read):
    assert read(CLEAN.replace("aoa\n", "aoa\n-,-,-,-\n")).rows["aoa"].tolist() == [0.125, 0.375, 0.625]


@pytest.mark.parametrize("stamp", ["1.700000000123E+12", "1 700 000 000 123"])
def test_a_kraken_log_is_known_after_a_spreadsheet_has_rewritten_its_times(read, stamp):
    log = read(kraken_line(48.0, 11.0, 30, 60).replace("1700000000123", stamp))
    assert log.rows["time"][0] == pytest.approx(1_700_000_000.123, abs=1e-4)


def test_a_kraken_bearing_is_clockwise_from_the_heading(read):
    lines = kraken_line(48.0, 11.0, 30, 60) + kraken_line(48.0, 11.0, 350, 10, 146_000_000)
    with pytest.warns(Notice, match="cut off"):
        log = read(lines + kraken_line(48.0, 11.0, 0, 0)[:700])
    assert (log.tx_ids, log.rx_ids, log.rows["time"][0]) == (
        ["433920000", "146000000"],
        ["car"],
        pytest.approx(1_700_000_000.123),
    )
    assert misses(log, np.array([(100, 0), (0, 100)])).max() < 1e-6
    by_compass = read(kraken_line(48.0, 11.0, 0, 0).replace("0, GPS", "90, Compass"))
    assert misses(by_compass, np.array([100, 0])).max() < 1e-6
    with pytest.raises(ValueError, match=r"line 3.*no fix"):
        read(lines + kraken_line(0.0, 0.0, 0, 0))


def test_ublox_events_take_their_poses_from_the_anchors(read, tmp_path):
    (tmp_path / "anchors").write_text(
        "rx_id;rx_x;rx_y;rx_yaw (deg)\ncc:f9:00:00:00:01;0;0;90\nCCF900000002;10,5;0;90\n"
    )
    text = 'AT+UDFENABLE=1\r\nOK\r\n+UUDF:AA01,-42,45,3,-43,37,"CCF900000001","a,b",15869\r\n\r\n'
    text += '[12:00:01] +UUDF:AA01,-50,-45,0,0,20,"CCF900000002","",15900,7\r\n'
    log = read(text, anchors=str(tmp_path / "anchors"))
    assert misses(log, np.array([5.25, 5.25])).max() < 1e-9 and log.rows["level"].tolist() == [-42, -50]
    with pytest.raises(ValueError, match="--anchors"):
        read(text)
    with pytest.raises(ValueError, match="line 5: the receiver 'CCF900000003' is not among"):
        read(text.replace("02", "03"), anchors=str(tmp_path / "anchors"))
