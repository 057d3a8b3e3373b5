"""Logs of levels and ranges in the shapes that tools give them, each kind in several spellings."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from field_logs import BEARINGS, LATS, LONS, SITE, read, table, worst_miss_deg

from mccle_ros.cli.main import main

LEVELS, AT = [-71, -64, -80, -77], {"lat": LATS, "lon": LONS}
ANCHORS = "rx_id,x,y\nA1,0,0\nB2,8,0\nC3,8,6\n"


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, flags="", **second):
        for name, content in {"log": text, **second}.items():
            (tmp_path / name).write_text(content)
        return read("log", flags + "".join(f" --{name} {name}" for name in second))

    return run


def lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def assert_at_the_stations(log):
    lon_lat = log.projection.to_lon_lat(log.rx_pose[:, :2])
    np.testing.assert_allclose(lon_lat, np.column_stack([LONS, LATS]), atol=1e-6)


@pytest.mark.parametrize(
    "titles",
    [
        "BSSID,CurrentLatitude,CurrentLongitude,RSSI,FirstSeen",
        "from,rx lat,rx long,rx snr,received_at",
        "MAC Address,GPS_Lat,GPS_Lng,Signal (dBm),measured_at",
        "Cell ID,Latitude,Longitude,RxLev,ts",
    ],
)
def test_other_titles_need_no_flag(opened, titles):
    stamps = ["2026.01.31_14.05.09", "2026-01-31 14-05-10", "2026-01-31T14:05:11Z", "2026-01-31_14:05:12"]
    log, _ = opened(f"{titles}\n" + table(header=False, id="abab", **AT, rssi=LEVELS, time=stamps))
    assert (log.tx_ids, log.rows["level"].tolist(), set(np.diff(log.rows["time"]))) == (["a", "b"], LEVELS, {1})
    assert_at_the_stations(log)


def test_a_cell_has_its_own_level_and_an_id_of_two_parts(opened):
    log, _ = opened(table(**AT, CID="1212", eNB="7799", RSSI=[-50] * 4, RSRP=LEVELS))
    assert (log.tx_ids, log.rows["level"].tolist()) == (["7/1", "7/2", "9/1", "9/2"], LEVELS)


def test_an_address_that_stays_at_one_place_is_the_receivers(opened):
    log, said = opened(table(mac="abcd", **AT, range=[700, 600, 800, 700]))
    assert (log.rx_ids, log.tx_ids) == ([*"abcd"], [""]) and "--column tx_id=mac" in said


def test_a_remark_on_the_signal_does_not_spoil_bearings(opened):
    assert worst_miss_deg(opened(table(**AT, azimuth=BEARINGS, signal=["weak"] * 4))[0]) < 0.02


@pytest.mark.parametrize("none", ["-200", "127", "0", "2147483647", "NA", "-"])
def test_a_level_that_means_none_is_left_out_and_counted(opened, none):
    log, said = opened(table(**AT, rssi=[*LEVELS[:3], none]))
    assert log.rows["level"].tolist() == LEVELS[:3] and "is read as no value (1 in all)" in said


def test_a_level_of_0_among_others_near_it_is_a_level(opened):
    assert len(opened(table(**AT, snr=[-7, 0, -3, -12]))[0]) == 4


def test_a_bearing_along_the_track_is_a_course(opened):
    drive = {"lat": [50.0] * 5, "lon": 8 + np.arange(5) / 1e3, "bearing": ["", 91, 88, 90, 92], "dbm": [*LEVELS, -60]}
    log, said = opened(table(**drive, Speed=[9] * 5))
    assert (len(log), log.has("aoa")) == (5, False) and "is the direction of travel" in said
    log, said = opened(table(**AT, bearing=BEARINGS, rssi=LEVELS, speed=[9] * 4))
    assert worst_miss_deg(log) < 0.02 and "may be the direction of travel" in said


@pytest.mark.parametrize(
    "hops", [{"hop_limit": "3233"}, {"hopLimit": "3473", "hopStart": "3773"}, {"hops__away": "0200"}], ids=str
)
def test_relayed_packets_are_left_out(opened, hops):
    log, said = opened(table(**AT, snr=LEVELS, **hops))
    assert log.rows["level"].tolist() == [-71, -80, -77] and "relay" in said


@pytest.mark.parametrize(
    ("title", "form", "flags"),
    [
        ("GPS", "{0} {1}", ""),
        ("Coordinates", "({0}, {1})", ""),
        ("lon/lat", "{1},{0}", ""),
        ("geometry", "POINT ({1} {0})", ""),
        ("where", "{0} {1} 212.5", "--column lat=where --column lon=where"),
    ],
)
def test_a_position_in_one_cell(opened, title, form, flags):
    log, said = opened(table(";", **{title: list(map(form.format, LATS, LONS))}, rssi=LEVELS), flags)
    assert_at_the_stations(log)
    assert "no effect" not in said


@pytest.mark.parametrize(
    "text",
    [
        "time,a1,b2,c3\n0,2.5,,4\n",
        "A1,B2,C3\n2.5,NA,4\n",
        "t;range_A1 (cm);range_B2 (cm);range_C3 (cm)\n0;250;;400\n",
        "X0,A1 RTT(mm),B2 RTT(mm),C3 RTT(mm),time\n1,2500,100000,4000,0\n",
        '{"ranges": {"A1": 2.5, "C3": 4}}\n',
        '{"t": 0, "heard": [{"addr": "A1", "range": 2.5}, {"addr": "C3", "range": 4}]}\n',
        'uwb/A1/out {"range": 2.5}\nuwb/A1/status online\nuwb/C3/out {"range": 4}\n',
        "Radio,Unit,distance\n1,a1,2.5\n1,,3\n1,c3,4\n1,c3,-1\n",
    ],
)
def test_a_column_an_entry_or_a_topic_for_each_anchor(opened, text):
    assert opened(text, anchors=ANCHORS)[0].rows[["x", "y", "range"]].tolist() == [(0, 0, 2.5), (8, 6, 4)]


def test_levels_and_slots_for_each_anchor(opened):
    assert opened("time,A1,C3\n0,-60,-70\n", anchors=ANCHORS)[0].rows["level"].tolist() == [-60, -70]
    log, _ = opened('{"ranges": [2.5, null, 4]}\n', anchors="id,x,y\n0,0,0\n1,8,0\n2,8,6\n")
    assert log.rows[["x", "range"]].tolist() == [(0, 2.5), (8, 4)] and log.tx_ids == [""]


def test_a_named_title_settles_the_anchors_too(opened):
    anchors = "Post_No,x,y,PostNo\np,0,0,A\nq,8,0,B\n"
    assert opened("rssi,PostNo\n-60,B\n", "--column rx_id=PostNo", anchors=anchors)[0].rows["x"].tolist() == [8]


def test_each_gateway_of_an_uplink_is_a_reading(opened):
    heard = [
        {"gatewayId": name, "rssi": level, "snr": 3, "location": {"latitude": lat, "longitude": lon}}
        for name, level, lat, lon in zip("abcd", LEVELS, LATS, LONS, strict=True)
    ]
    log, _ = opened(lines({"deviceInfo": {"devEui": "70b3"}, "rxInfo": own} for own in (heard[:3], heard[3:])))
    assert (log.tx_ids, log.rx_ids, log.rows["level"].tolist()) == (["70b3"], [*"abcd"], LEVELS)
    assert_at_the_stations(log)


def test_rows_may_all_lack_cells_that_are_not_used(opened):
    text = "x,y,range,channel,note\n0,0,2\n1,0,3\n2,0,4,6,windy\n3,0,5\n"
    log, said = opened(text)
    assert log.rows["range"].tolist() == [2, 3, 4, 5] and "3 cells under 5 titles" in said
    with pytest.raises(ValueError, match="line 2: it has 3 cells, not 5"):
        opened(text.replace("range,channel", "channel,range"))


@pytest.mark.parametrize(("title", "is_id"), [("Frequency", True), ("Peak Frequency", False)])
def test_only_a_frequency_that_may_be_an_id_is_offered_as_one(opened, title, is_id):
    assert ("tx_id" in opened(table(**AT, bearing=BEARINGS, **{title: [150.1, 150.3] * 2}))[1]) == is_id


def gpx(times):
    points = "".join(
        f'<trkpt lon="{lon}" lat="{lat}"><ele>9</ele>\n<time>2026-01-31T{time}Z</time></trkpt>'
        for lat, lon, time in zip(LATS, LONS, times, strict=True)
    )
    return f'<?xml version="1.0"?><gpx><metadata><time>0</time></metadata><trk><trkseg>{points}</trkseg></trk></gpx>'


def test_poses_from_a_gpx_track_and_a_clock_in_another_zone(opened):
    times = [f"14:0{minute}:00" for minute in range(4)]
    text = table(time=[f"2026-01-31 {time}" for time in times], bearing=BEARINGS)
    assert worst_miss_deg(opened(text, poses=gpx(times))[0]) < 0.02
    with pytest.raises(ValueError, match=r"from 2026-01-31 16:00:00 UTC.*--poses-offset"):
        opened(text.replace(" 14", " 16"), poses=gpx(times))
    assert_at_the_stations(opened(text.replace(" 14", " 16"), "--poses-offset 2h", poses=gpx(times))[0])


@pytest.mark.parametrize("as_json", [False, True])
def test_poses_are_interpolated_but_not_across_a_gap(opened, as_json):
    track = {"when": [2, 0, 1, 3, 100], "x": [4, 0, 2, 6, 7], "y": [0] * 5, "yaw": [-3.1, 3.0, 3.1, -3.0, 0.1]}
    poses = lines(dict(zip(track, row, strict=True)) for row in zip(*track.values(), strict=True))
    text = "time,aoa\n1.5,0.1\n50,0.2\n-9,0.3\n"
    log, said = opened(text, "--column time=when", poses=poses if as_json else table(**track))
    assert log.rows["x"].tolist() == [3] and abs(log.rows["yaw"][0]) == pytest.approx(np.pi)
    assert "2 of 3 readings have no pose" in said and "no effect" not in said


@pytest.mark.parametrize(
    ("text", "poses", "message"),
    [
        ("rssi,note\n-60,a\n", "time,x,y\n0,0,0\n", "no column is time"),
        ("time,rssi\n0,-60\n", "x,y\n0,0\n", "poses, line 1: no column is time"),
        ("time,rssi\n0,-60\n", "time,rx_id,x,y\n0,a,0,0\n0,b,5,5\n", "several receivers"),
        ("time,rssi\n0,-60\n", '<gpx><wpt lat="1" lon="2"/></gpx>', "has no track"),
        ("time,rssi\n0,-60\n", "<gpx><trk>", "cannot be read as GPX"),
        ("time,rssi\n0,-60\n", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ],
)
def test_poses_that_cannot_be_used_name_the_cause(opened, text, poses, message):
    with pytest.raises(ValueError, match=message):
        opened(text, poses=poses)


def chase(**more):
    common = {"bearing_type": "absolute", "source": "yagi", **more}
    return [
        {**common, "latitude": a, "longitude": b, "bearing": c} for a, b, c in zip(LATS, LONS, BEARINGS, strict=True)
    ]


def test_a_chase_logs_deleted_bearings_are_not_used(opened):
    first, *others = chase()
    wrong, delete = {**first, "bearing": 5}, {"bearing_type": "delete", "source": "yagi", "quantity": 2}
    log, said = opened(lines([wrong, wrong, {**first, "source": "van"}, delete, *others]))
    assert len(log) == 4 and worst_miss_deg(log) < 0.02 and "2 lines have a bearing that a later line deletes" in said


@pytest.mark.slow
def test_a_loops_bearings_may_point_backwards(tmp_path, capsys):
    records = [{**own, "bearing": (own["bearing"] + 180 * i) % 360} for i, own in enumerate(chase(isloop=True))]
    (tmp_path / "log").write_text(lines(records))
    main(["locate", str(tmp_path / "log"), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["lat"], found["lon"]) == pytest.approx((SITE.lat, SITE.lon), abs=3e-4) and found["located"]


@pytest.mark.parametrize("sense", [-1, 1])
def test_a_krakens_json_has_its_angle_from_the_heading(opened, sense):
    records = []
    for i, (lat, lon, bearing) in enumerate(zip(LATS, LONS, BEARINGS, strict=True)):
        left = round(40 - bearing) % 360
        spectrum = ",".join(str(int(turn == left)) for turn in range(360))
        angles = {"gpsBearing": "40", "radioBearing": str(sense * left % 360), "doaArray": spectrum}
        records.append({"tStamp": 1.7e12 + 1e4 * i, "latitude": str(lat), "longitude": str(lon), **angles})
    assert worst_miss_deg(opened(lines(records))[0]) < 0.6


def test_kismets_packets_without_a_signal_or_a_fix_are_left_out(tmp_path):
    rows = [*zip("abab", LATS, LONS, LEVELS, strict=True), ("a", 0, 0, -50), ("a", LATS[0], LONS[0], 0)]
    with closing(sqlite3.connect(tmp_path / "log", isolation_level=None)) as database:
        database.execute("CREATE TABLE packets (ts_sec, ts_usec, datasource, sourcemac, lat, lon, signal)")
        database.executemany("INSERT INTO packets VALUES (1700000000, 500000, 'card', ?, ?, ?, ?)", rows)
    log, said = read(tmp_path / "log")
    assert (log.tx_ids, log.rows["level"].tolist()) == (["a", "b"], LEVELS) and "2 packets" in said


def test_millimetres_are_not_misread_after_a_spreadsheet(opened):
    assert opened("x,y,range\uff08mm\uff09\n0,0,5857\n")[0].rows["range"] == pytest.approx(5.857)
    with pytest.raises(ValueError, match=r"in 5\.857, the mark may be for decimals or thousands"):
        opened("x;y;range (mm)\n0;0;5.857\n1;0;950\n")


RESAVED = {
    "Windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a German spreadsheet": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "a title and blank rows": lambda text: f"Site 4,,\n,,\n{text},,\n\n".encode(),
    "quoted": lambda text: "".join('"' + row.replace(",", '","') + '"\n' for row in text.splitlines()).encode(),
    "typed": lambda text: text.upper().replace(",", ", ").replace("-", "\u2212").rstrip().encode(),
    "empty columns": lambda text: text.replace("\n", ",,\n").encode(),
}


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize(
    "text", ["time,node,rssi\n0.5,A1,-60.5\n1.5,B2,-71.5\n", "time,A1,B2\n0.5,2.25,6.5\n1.5,2.5,6.25\n"]
)
def test_levels_ranges_and_anchors_saved_again_give_the_same(opened, tmp_path, text, way):
    anchors = "node,x,y\nA1,-0.5,0.25\nB2,8.5,1.75\n"
    expected, _ = opened(text, anchors=anchors)
    (tmp_path / "log").write_bytes(RESAVED[way](text))
    (tmp_path / "anchors").write_bytes(RESAVED[way](anchors))
    assert read("log", "--anchors anchors")[0].rows.tobytes() == expected.rows.tobytes()
