"""`mccle locate` on a transmitter that moves: its track, and a fix for each window."""

import csv
import json
import math

import numpy as np
import pytest
from PIL import Image
from telemetry import miss_m, results_of, walker_at, write_walk

pytestmark = [pytest.mark.filterwarnings("default::mccle_ros.notices.Notice"), pytest.mark.slow]
TRACK = "--tx-speed", 1, "--track"


def test_the_track_is_the_same_in_json_and_in_each_file(mccle, tmp_path):
    log = write_walk(tmp_path / "walk.csv", corner=(441_000, 4_475_000))
    moments = results_of(mccle("locate", log, *TRACK, "--crs", "EPSG:32630", "--json", "--out", tmp_path))
    assert set(moments[0]) == {"tx_id", "time", "x", "y", "vx", "vy", "covariance", "lat", "lon", "error_m"}
    times = [moment["time"] for moment in moments]
    assert times == sorted(set(times)) and times[0] < 0.5 and times[-1] > 11
    misses_m = [miss_m(moment, walker_at(moment["time"], (441_000, 4_475_000))) for moment in moments]
    assert np.median(misses_m) < 0.4 and [moment["error_m"] for moment in moments] == pytest.approx(misses_m, abs=0.1)
    for time_s, velocity in ((3, (1, 0)), (9, (0, 1))):
        moment = moments[np.searchsorted(times, time_s)]
        assert math.dist((moment["vx"], moment["vy"]), velocity) < 0.4

    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text("utf-8-sig").splitlines()))
    assert {row["tx_id"] for row in rows} == {"'=tag"}
    for key in ("time", "x", "vy", "lat"):
        assert [float(row[key]) for row in rows] == pytest.approx([moment[key] for moment in moments], abs=1e-3)
    line = json.loads((tmp_path / "regions.geojson").read_text())["features"][-1]
    assert line["geometry"]["type"] == "LineString" and line["properties"]["times"] == times
    np.testing.assert_allclose(line["geometry"]["coordinates"], [(m["lon"], m["lat"]) for m in moments], atol=1e-8)
    (picture,) = tmp_path.glob("*.png")
    overview = np.array(Image.open(picture).convert("RGB"))[:500, :550]
    assert (overview == (255, 140, 0)).all(2).sum() > 300  # the estimate's cross alone has under 100


def test_the_table_has_some_moments_from_first_to_last(mccle, tmp_path):
    code, output, _ = mccle("locate", write_walk(tmp_path / "walk.csv"), *TRACK)
    header, _, *rows = output.split("\n\n")[0].splitlines()
    assert code == 0 and "vx (m/s)" in header and len(rows) == 12 and "| 12.0 s" in rows[-1] and "located" in output


def test_the_area_holds_a_track_that_ends_among_the_receivers_and_began_far_off(mccle, tmp_path):
    log = write_walk(tmp_path / "walk.csv", way=lambda time_s: np.array([5, 40 - 3 * time_s]), spread_rad=0.003)
    first, *_ = results_of(run := mccle("locate", log, "--tx-speed", 3, "--track", "--json"))
    assert first["error_m"] < 6 and "edge" not in run[2]
    assert "the track reaches the edge" in mccle("locate", log, "--tx-speed", 3, "--margin", 10)[2]


def test_readings_that_give_no_position_give_no_track(mccle, tmp_path):
    log = write_walk(tmp_path / "walk.csv", anchors="a")
    code, output, errors = mccle("locate", log, *TRACK, "--json", "--out", tmp_path)
    assert code == 0 and not output and "there is no position" in errors


def test_without_a_speed_the_warning_names_the_flag(mccle, tmp_path):
    (result,) = results_of(mccle("locate", write_walk(tmp_path / "walk.csv"), "--json"))
    (warning,) = result["warnings"]
    assert not result["consistent"] and "moved" in warning and "give --tx-speed" in warning


def test_a_track_needs_a_speed(mccle, tmp_path):
    code, _, errors = mccle("locate", write_walk(tmp_path / "walk.csv"), "--track")
    assert code == 1 and "--track needs --tx-speed" in errors


def test_each_window_gets_a_fix_and_a_log_may_be_named_like_the_tracks_file(mccle, tmp_path):
    log = write_walk(tmp_path / "tracks.csv", way=lambda time_s: walker_at(4 * (time_s > 6.5)))
    fixes = results_of(mccle("locate", log, "--window", "6.5s", "--json", "--out", tmp_path))
    assert [(fix["fix"], fix["start_time"]) for fix in fixes] == [(1, 0), (2, 6.6)]
    assert max(map(miss_m, fixes, (walker_at(0), walker_at(4)))) < 0.4
    assert "would overwrite" in mccle("locate", log, *TRACK, "--out", tmp_path)[2]
