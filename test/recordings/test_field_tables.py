"""Tables as field workers keep them: ids, dates, degrees, columns by number, and what goes unused."""

import math
import sys
from datetime import datetime, timezone

import numpy as np
import pytest
from field_logs import BEARINGS, EASTINGS, LATS, LONS, NORTHINGS, hints, read, table, worst_miss_deg

from mccle_ros.recordings.text.numbers import parse_degrees

GEO = {"lat": LATS, "lon": LONS, "bearing": BEARINGS}


@pytest.fixture
def run(tmp_path):
    def run(text, flags=""):
        (tmp_path / "log").write_text(text, "utf-8")
        return read(tmp_path / "log", flags)

    return run


def epoch(*parts):
    return datetime(*parts, tzinfo=timezone.utc).timestamp()


def test_ids_are_joined_and_a_date_among_them_is_still_the_date(run):
    text = table(Owl=["a/b", "a-b", "a", "a"], Round=["c", "c", "1", "1"], Date=["2024-03-09"] * 4, **GEO)
    log, said = run(text, "--column tx_id=owl --column tx_id=2")
    assert (len(log.tx_ids), log.tx_ids[2], log.rows["tx"].tolist(), said) == (3, "a/1", [0, 1, 2, 2], "")
    log, _ = run(text, "--column tx_id=Owl --column tx_id=Date")
    assert log.tx_ids == ["a-b/2024-03-09", "a-b/2024-03-09'", "a/2024-03-09"] and log.rows["time"][0] == epoch(
        2024, 3, 9
    )


@pytest.mark.parametrize(
    ("dates", "times", "flags"),
    [
        (("2024-03-09", "2024-03-14"), ("06:05", "18:30:00"), ""),
        (("9/3/2024", "14/3/2024"), ("6:05 AM", "6:30 p.m."), ""),
        (("3/9/24", "3/14/24"), ("0605", "1830"), "--unit time=hhmm"),
        (("09.03.2024", "14.03.2024"), ("6h05", "18h30"), ""),
        (("9-Mar-24", "March 14 2024"), ("07:05+01:00", "18:30Z"), ""),
        (("20240309", "45365"), ("60500", "183000"), "--unit time=hhmmss"),
        (("24/03/09", "24/03/14"), ("21900", "66600"), "--date-order ymd"),
    ],
)
def test_a_date_beside_a_time_gives_the_time_since_1970(run, dates, times, flags):
    log, said = run(table(DATE=dates * 2, Time=times * 2, **GEO), flags)
    assert (log.rows["time"][:2].tolist(), said) == ([epoch(2024, 3, 9, 6, 5), epoch(2024, 3, 14, 18, 30)], "")
    assert log.has_times


@pytest.mark.parametrize(
    "columns",
    [
        {"date": ["1/2/2024", "1/3/2024"] * 2, "time": ["06:05"] * 4},
        {"timestamp": ["1/2/2024 6:05", "1/3/2024 6:05"] * 2},
    ],
)
def test_day_and_month_are_never_guessed(run, columns):
    log, said = run(table(**columns, **GEO))
    assert not log.has_times and not log.has("time")
    days = [np.diff(run(table(**columns, **GEO), hint)[0].rows["time"])[0] / 86_400 for hint in hints(said)]
    assert days == [29, 1]


def test_a_clock_without_colons_is_read_with_a_mention(run):
    log, said = run(table(date=["2024-03-09"] * 4, time=[955, 1005, 1015, 1025], **GEO))
    assert np.diff(log.rows["time"]).tolist() == [600] * 3 and "read as a clock" in said


@pytest.mark.parametrize("odd", ["about 6", "", "25 past", "unknown", "2024-13-45 06:00"])
def test_an_odd_time_costs_the_time_and_not_the_row(run, odd):
    log, said = run(table(time=["2024-03-09 06:00", odd, "2024-03-09 06:10", "2024-03-09 06:20"], **GEO))
    assert np.isnan(log.rows["time"]).tolist() == [False, True, False, False] and not log.has_times
    assert "line 3" in said


@pytest.mark.parametrize(
    "text",
    ["36°45'30\"S", "S 36 45 30", "-36:45:30", "36° 45,5′ s", "36d45m30sS", "36º45’30”S", "36.758333333 S", "−36 45.5"],
)
def test_degrees_with_minutes_and_seconds(text):
    assert parse_degrees(text, "latitude") == pytest.approx(-(36 + 45.5 / 60), abs=1e-8)


@pytest.mark.parametrize("text", ["36°45'30\"W", "-36 45 N", "36 75 S", "36.5 45 S", "N 36 S", "36 45 30 O", "36 458"])
def test_degrees_that_contradict_themselves_are_refused(text):
    with pytest.raises(ValueError):
        parse_degrees(text, "latitude")


def test_a_table_in_minutes_needs_no_library_for_maps(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    lats, lons = ([f"{side}{int(-v)} {-v % 1 * 60:.5f}" for v in axis] for side, axis in (("S", LATS), ("W", LONS)))
    log, said = run(table("\t", Latitude=lats, Longitude=lons, Azimuth=[f"{bearing}°" for bearing in BEARINGS]))
    assert worst_miss_deg(log) < 0.02 and not said
    assert run("x,y,yaw,aoa\n0,0,0,2.5°\n")[0].rows["aoa"] == pytest.approx(math.radians(2.5))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", [False, True])
def test_columns_by_number(run, delimiter, header):
    text = table(delimiter, header, n=[3, 3, 3, 3], Breite=LATS, Laenge=LONS, Peilung=BEARINGS)
    text = text.replace(".", ",") if delimiter == ";" else text
    log, said = run(f"Survey\n{text}", "--column lat=2 --column lon=3 --column bearing=4 --column tx_id=1")
    assert (len(log), log.tx_ids, said) == (4, ["3"], "") and worst_miss_deg(log) < 0.02


def test_a_title_that_is_a_number_comes_before_the_column_of_that_number(run):
    log, _ = run("0,1,2\n" + table(header=False, **GEO), "--column lat=0 --column lon=1 --column bearing=2")
    assert len(log) == 4 and worst_miss_deg(log) < 0.02


def test_a_bad_first_row_is_not_taken_for_a_header(run):
    with pytest.raises(ValueError, match="line 1: column 3 is 'n/k'"):
        run(table(header=False, a=LATS, b=LONS, c=["n/k", 1, 2, 3]), "--column lat=1 --column lon=2 --column bearing=3")


@pytest.mark.parametrize(
    "stations",
    [{"Latitude": LATS, "Longitude": LONS}, {"UTM_E": EASTINGS, "UTM_N": NORTHINGS}],
    ids=["degrees", "grid"],
)
def test_fixed_stations_with_compass_bearings(run, tmp_path, stations):
    (tmp_path / "masts").write_text(table(";", Name="ABCD", **stations))
    text = table(Tower="dcba", Azimuth=[bearing - 9 for bearing in BEARINGS[::-1]])
    log, said = run(text, f"--anchors {tmp_path}/masts --declination 9")
    assert worst_miss_deg(log) < 0.02 and (log.rx_ids, said) == (list("dcba"), "")


def test_a_distance_is_the_range_only_from_one_spot(run):
    columns = {"y": [1, 1], "yaw": [0, 0], "aoa": [0.5, 0.6], "Dist_cm": [410, 420]}
    log, said = run(table(x=[2, 2], **columns))
    assert log.rows["range"] == pytest.approx([4.1, 4.2]) and "read as the range" in said
    log, said = run(table(x=[2, 5], **columns))
    assert not log.has("range") and run(table(x=[2, 5], **columns), hints(said)[0])[0].has("range")


def test_the_hint_about_unused_ids_parts_the_fixes(run):
    text = table(Bird__name="aabb", fix_nr=[1, 2, 1, 1], Observer="wxyz", **GEO)
    log, said = run(text, hints(run(text)[1])[0])
    assert (log.tx_ids, said) == (["a/1", "a/2", "b/1"], "")


def test_the_hint_about_an_unused_angle_leads_to_the_transmitter(run):
    text = table(lat=LATS, lon=LONS, bearing=[90] * 4, DoA__deg=[(90 - bearing) % 360 for bearing in BEARINGS])
    assert worst_miss_deg(run(text, hints(run(text)[1])[1])[0]) < 0.02


@pytest.mark.parametrize(
    ("title", "values", "is_mentioned"),
    [
        ("Frequency", [150.1, 150.1, 150.3, 150.3], True),
        ("Frequency", [150.1] * 4, False),
        ("Hdg", [10, 20, 30, 40], True),
        ("Declination", [4] * 4, True),
        ("UTM__zone", ["20H", "20H", "21H", "21H"], True),
        ("NS", "SSSS", True),
        ("Start__time", ["6:00", "6:10", "6:20", "6:30"], True),
        ("Datum", ["9.3.2024", "9.3.2024", "10.3.2024", "10.3.2024"], True),
        ("ID", [1, 2, 3, 4], False),
        ("bearing_error", [1, 2, 3, 3], False),
        ("Weather", "aabb", False),
    ],
)
def test_a_column_is_mentioned_if_it_may_matter(run, title, values, is_mentioned):
    said = run(table(**{title: values}, **GEO))[1]
    assert f"'{title.replace('__', ' ')}' is not used" in said if is_mentioned else not said


@pytest.mark.parametrize("twin", ["KÄTE", "Ka\u0308te", "Käte."])
def test_ids_that_are_nearly_the_same_get_a_warning(run, twin):
    log, said = run(table(tx_id=["Käte", twin, "Kate", "Kate"], **GEO))
    assert len(log.tx_ids) == 3 and f"'K\\xe4te' and {twin!a}" in said and "'Kate'" not in said


def test_an_id_that_is_written_only_once_gets_a_warning(run):
    assert "line 3: the transmitter's id has an empty cell" in run(table(tag=["a", "", "b", ""], **GEO))[1]


@pytest.mark.parametrize(
    "flag",
    [
        "--clockwise",
        "--sheet one",
        "--pose-topic /odom",
        "--mount-yaw 1",
        "--heading-from-track",
        "--length-unit ft",
        "--date-order dmy",
        "--unit rx_yaw=deg",
        "--column tx_x=spare",
        "--column bearing=spare --column bearing=bearing",
    ],
)
def test_a_flag_without_effect_is_named(run, flag):
    log, said = run(table(spare=[1] * 4, **GEO), flag)
    assert flag.split()[0] in said and "no effect" in said and worst_miss_deg(log) < 0.02


def test_a_named_column_displaces_one_that_was_found(run):
    log, _ = run(
        table(x=[0] * 4, y=[0] * 4, aoa=[0] * 4, a=LATS, b=LONS, c=BEARINGS),
        "--column lat=a --column lon=b --column bearing=c",
    )
    assert worst_miss_deg(log) < 0.02


@pytest.mark.parametrize(("title", "first", "last"), [("Date", "2024-03-09", "Gesamt"), ("Notes", "dry", "Total:")])
def test_a_row_of_totals_is_no_reading(run, title, first, last):
    with pytest.raises(ValueError, match=f"line 6: .*'{last}'"):
        run(table(**{title: [first] * 4}, easting=EASTINGS, northing=NORTHINGS, bearing=BEARINGS) + f"{last},9,9,9\n")


def test_a_delimiter_at_each_rows_end_does_not_shift_numbered_stations(run):
    log, _ = run("station,x,y,yaw,aoa,rssi\n1,5,6,0,0.5,-60,\n2,7,8,0,0.5,-61,\n")
    assert (log.rx_ids, log.rows["x"].tolist()) == (["1", "2"], [5, 7])


def test_small_metres_are_not_taken_for_degrees(run):
    assert not run(table(easting=[1.125, 8.5, 3, 7], northing=[0.5, 2, 9, 6], bearing=BEARINGS))[1]
    assert "look like degrees" in run(table(X=LONS, Y=LATS, bearing=BEARINGS), "--compass")[1]
