"""What `mccle locate` tells someone who brings a field sheet of their own."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from field_logs import BEARINGS, LATS, LONS, followed, hints, read, table, worst_miss_deg
from recorded import write_table
from telemetry import HOME, STATIONS, bearings, log_of, miss_m, results_of, write_bearings

from mccle_ros import load_model
from mccle_ros.notices import Notice
from mccle_ros.offline.bearing_diagnosis import why_some_point_away
from mccle_ros.offline.bursts import natural_gaps_s, why_several_occasions
from mccle_ros.offline.fixes import duration_text, fixes_of, time_text
from mccle_ros.offline.flag_advice import in_flags
from mccle_ros.offline.options import FixOptions, SearchOptions
from mccle_ros.offline.rays import Rays
from mccle_ros.offline.solving import solve
from mccle_ros.offline.usable_readings import usable_part
from mccle_ros.reports.located_tables import errors_table
from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writers.picture import Report

pytestmark = pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
ROOT, MODEL = Path(__file__).parents[2], load_model("bearing")
GEO = {"lat": LATS, "lon": LONS, "bearing": BEARINGS}
CLOCKS = ["8:10", "8:20", "8:30", "8:40"]


@pytest.fixture
def sheet(tmp_path):
    def write(**columns):
        (tmp_path / "sheet.csv").write_text(table(**columns))
        return tmp_path / "sheet.csv"

    return write


@pytest.mark.slow
def test_the_offset_of_compass_bearings_that_read_too_high_is_positive(mccle, tmp_path):
    rows = [(x, y, (bearing + 8) % 360) for x, y, bearing in bearings(HOME, noise_deg=0.3)]
    output = mccle("locate", write_bearings(tmp_path / "log.csv", rows))[1]
    assert "reads too high by" in output and float(re.search(r"(-?[\d.]+) ± ", output)[1]) > 3


def test_an_offset_has_the_files_sense_or_a_title_that_gives_one(sheet):
    own = {"offset_rad": 0.1, "offset_std_rad": 0.0, "spread_rad": 0.0, "outlier_share": 0.0}
    results = [{"tx_id": "", "receivers": {"": own}, "propagation": {}}]
    pose = {"x": [0], "y": [0], "yaw": [0.5], "aoa": [0.5]}
    for more, flags, title, value in (
        ({}, "", "too high", " 5.7"),
        ({}, "--clockwise", "too high", "-5.7"),
        ({"rx_roll": [3.1], "rx_z": [0]}, "", "counter-clockwise", " 5.7"),
    ):
        shown = errors_table(results, read(sheet(**pose, **more), flags)[0].sense)
        assert title in shown and value in shown


def test_bursts_hours_apart_are_named_if_each_gives_a_position():
    log, options = log_of(bearings(HOME)), SearchOptions()
    for hours, gap in (([0, 0, 0, 24, 24, 24], "2h"), ([0, 0, 0, 2, 2, np.nan], "1h")):
        log.rows["time"] = 3600 * np.array(hours)
        assert f"--fix-gap {gap} " in why_several_occasions(MODEL, log, options)
    assert not why_several_occasions(MODEL, log, SearchOptions(tx_speed=1))
    for hours in ([0, 0, 0, 1, 1, 1], [0, 3, 6, 9, 12, 15], [0, 0, 0, 0, 0, 9], [np.nan] * 6):
        log.rows["time"] = 3600 * np.array(hours)
        assert not why_several_occasions(MODEL, log, options)


def test_a_suggested_gap_has_a_unit_that_the_flag_takes():
    gap_s = natural_gaps_s(np.array([0, 545, 1090, 3070]))[-1]
    assert [duration_text(each) for each in (gap_s, 7200, 86_400, 90, 0.5)] == ["21min", "2h", "1d", "90s", "0.5s"]
    assert FixOptions(duration_text(gap_s)).fix_gap == gap_s


def test_a_date_by_another_title_is_read_or_its_lack_is_explained(sheet):
    twice = {name: values * 2 for name, values in (GEO | {"time": CLOCKS}).items()}
    days = ["2025-06-02"] * 4 + ["2025-06-03"] * 4
    for title in ("Survey__Date", "obs_date", "Date__of__fix"):
        log, said = read(sheet(**twice, **{title: days}))
        assert len(fixes_of(log, 7200)) == 2 and not said
    log, said = read(sheet(**twice, Download__date=days))
    assert "--fix-gap cannot tell days apart" in said
    with pytest.warns(Notice, match="cannot tell days apart"):
        fixes_of(log, 7200)


@pytest.mark.slow
def test_times_of_day_are_shown_as_such(mccle, sheet, tmp_path):
    log = sheet(**GEO, time=CLOCKS, tx_id="aabb")
    _, output, errors = mccle("locate", log, "--fix-gap", "2h", "--out", tmp_path / "out")
    files = [(tmp_path / "out" / name).read_text() for name in ("fixes.csv", "regions.geojson", "report.html")]
    assert all("08:30:00" in text for text in (output, *files)) and "days apart" not in errors
    assert time_text(87_000, True) == "00:10:00 on day 2"
    assert fixes_of(read(sheet(**GEO, time=range(4)))[0], None)[0].span_text == ("0.0 s", "3.0 s")


@pytest.mark.parametrize("title", ["Compass (mag)", "MagBearing", "magnetic_azimuth", "Brg °M", "bearing (magnetic)"])
def test_a_magnetic_bearing_asks_for_the_declination(sheet, title):
    log, named = sheet(lat=LATS, lon=LONS, **{title: BEARINGS}), f"--column 'bearing={title}'"
    assert "--declination" in read(log, named)[1] and not read(log, f"{named} --declination 3")[1]
    assert not read(log, f"{named} --declination 0")[1]
    assert not read(sheet(lat=LATS, lon=LONS, Magpie=BEARINGS), "--column bearing=Magpie")[1]


@pytest.mark.slow
def test_one_back_bearing_is_named_by_its_line(mccle, tmp_path):
    rows = [[*row, name] for row, name in zip(bearings(HOME, STATIONS[:4], 3.0), "abcd", strict=True)]
    rows[2][2] = (rows[2][2] + 180) % 360
    (result,) = results_of(mccle("locate", write_bearings(tmp_path / "log.csv", rows, "rx_id"), "--json"))
    assert not result["consistent"] and len(result["warnings"]) == 1
    assert "line 4 (station 'c') points away" in result["warnings"][0]


def test_only_a_reversed_bearing_is_taken_for_a_back_bearing():
    def said(rows, *turns):
        rows = np.array(rows)
        rows[: len(turns), 2] += turns
        return why_some_point_away(Rays.of(MODEL, log_of(rows)))

    assert "points away" in said(bearings(HOME, STATIONS[:3]), 180) and "point away" in said(bearings(HOME), 180, 180)
    narrow = HOME + np.array([(350, -400), (-650, -280), (450, 560), (-560, 620)])  # the others nearly face it
    assert "points away" in said(bearings(HOME + np.array([50, 0]), narrow), 180)
    assert not said(bearings(HOME), 110) and not said(bearings(HOME, STATIONS[:4]), 180, 180)
    for seed in range(100):  # the last station stands so near that the others may cross behind it
        assert not said(bearings(HOME, [*STATIONS[:3], HOME + 30], 8.0, seed))


def test_a_model_that_needs_levels_names_their_column(model):
    log = log_of(bearings(HOME))
    with pytest.raises(ValueError, match=r"the column snr.*--column rssi=TITLE"):
        usable_part(model, log)
    log.rows["level"][:4] = 20
    with pytest.warns(Notice, match="2 of 6 readings are left out.*column snr"):
        assert len(usable_part(model, log)) == 4


@pytest.mark.slow
def test_a_flipped_sign_gets_one_warning_that_says_which_way_to_switch(mccle, tmp_path):
    sample = ROOT / "mccle_ros/examples/drive.csv"
    header, *rows = (line.split(",") for line in sample.read_text().splitlines())
    flipped = write_table(tmp_path / "log.csv", header, [[*row[:4], -float(row[4]), *row[5:]] for row in rows])
    for arguments, cure in (((sample, "--clockwise"), "leave out --clockwise"), ((flipped,), "add --clockwise")):
        (result,) = results_of(mccle("locate", *arguments, "--json"))
        assert [text.endswith(cure) for text in result["warnings"]] == [True]


@pytest.mark.slow
def test_the_localizers_advice_names_flags():
    ring = HOME + 900 * np.column_stack([np.cos(np.arange(32)), np.sin(np.arange(32))])
    rows = bearings(HOME, ring[:16]) + bearings(HOME + 400, ring[16:])
    said = " ".join(solve(MODEL, fixes_of(log_of(rows), None)[0], SearchOptions()).warnings)
    assert "--tx-speed" in said and "tx_speed" not in said
    compass = replace(log_of(rows), sense="compass")
    assert in_flags("add +0.50 rad to mount.yaw", compass) == "add -29 to --declination"


@pytest.mark.slow
def test_a_picture_names_its_time_and_the_estimate(tmp_path):
    log, report = log_of(bearings(HOME)), Report(tmp_path)
    log.rows["time"] = range(len(log))
    report.piece(Sketch(solve(MODEL, fixes_of(log, None)[0], SearchOptions())))
    assert report._figure.texts[0].get_text() == "the transmitter, first heard at 0.0 s"
    assert "estimate" in [text.get_text() for text in report._figure.legends[0].texts]


def test_the_first_refusal_names_every_column(sheet):
    titles = {"Collar": "aabb", "Night__date": ["2025-06-02"] * 4, "Time": CLOCKS, "GPS__Lat": LATS, "GPS__Long": LONS}
    path = sheet(**titles, **{"Compass (mag)": BEARINGS})
    with pytest.raises(ValueError, match="position") as refusal:
        read(path)
    log, said = read(path, " ".join(hints(str(refusal.value))) + " --declination 0.001")
    assert worst_miss_deg(log) < 0.02 and log.tx_ids == ["a", "b"] and log.rows["time"].min() > 1e9 and not said
    assert followed(sheet(lat=LATS, lon=LONS, Hdg=[30] * 4, aoa=[0.5] * 4), [(1,)])[0].has_headings
    assert "a position for each value, give --column tx_id=Collar" in read(sheet(**GEO, Collar="aabb"))[1]


def test_the_help_lists_the_columns_names(mccle):
    text = " ".join(mccle("locate", "--help-all")[1].split())
    assert re.search(r"NAME is one of time, date, rx_id, tx_id, .*lat, lon, .*bearing, rssi", text)


@pytest.mark.slow
def test_the_guides_recipe_gives_two_fixes_and_no_warning(mccle, tmp_path, monkeypatch):
    page = (ROOT / "docs/guides/logs.md").read_text()
    text, command = re.search(r"(?s)### A Yagi and a compass.*?```csv\n(.*?)```.*?```sh\n(.*?)\n", page).groups()
    monkeypatch.chdir(tmp_path)
    Path("collars.csv").write_text(text)
    first, second = results_of(mccle(*shlex.split(command.partition(" --out")[0])[1:], "--json"))
    assert all(fix["located"] and not fix["warnings"] and fix["area_90_m2"] < 2e4 for fix in (first, second))
    assert miss_m(first, (second["x"], second["y"])) > 200
