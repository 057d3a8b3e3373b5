"""`mccle locate` on logs of several fixes, and on those that give no position or a doubtful one."""

import math
import re
import sys

import numpy as np
import pytest
from recorded import ANCHORS, write_table
from telemetry import HOME, STATIONS, bearings, miss_m, results_of, write_bearings

from mccle_ros import load_model
from mccle_ros.models.kinds.surveyed import Survey, Surveyed
from mccle_ros.models.quantities import LEVEL
from mccle_ros.models.radio_maps import Lattice, RadioMap, Station
from mccle_ros.offline.option_checks import doubts
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log, blank_rows

pytestmark = [pytest.mark.filterwarnings("default::mccle_ros.notices.Notice"), pytest.mark.slow]
DENS = HOME + np.array([(0, 0), (260, -120), (-150, 240)])
RELEASED = {"tx_id", "x", "y", "covariance", "area_90_m2", "modes", "readings", "consistent", "search_area"}


def season(path, dens, stations=3):
    rows = [
        [*row, "vixen", f"2024-03-{10 + day}T21:{7 * turn:02}:00"]
        for day, den in enumerate(dens)
        for turn, row in enumerate(bearings(den, STATIONS[:stations], seed=day))
    ]
    return write_bearings(path, rows, "tx_id", "time")


def test_bursts_that_disagree_name_the_gap_that_parts_them(mccle, tmp_path):
    log = season(tmp_path / "moves.csv", DENS)
    (fused,) = results_of(run := mccle("locate", log, "--json"))
    assert not fused["consistent"] and "3 bursts" in fused["warnings"][0] and fused["warnings"][0] in run[2]
    fixes = results_of(mccle("locate", log, "--json", *re.search(r"--fix-gap \d+\w+", run[2])[0].split()))
    assert [(fix["tx_id"], fix["fix"], fix["warnings"]) for fix in fixes] == [("vixen", n, []) for n in (1, 2, 3)]
    assert max(map(miss_m, fixes, DENS)) < 40 and fixes[1]["start_time"] - fixes[0]["start_time"] == 86_400
    (still,) = results_of(mccle("locate", season(tmp_path / "stays.csv", [HOME] * 3), "--json"))
    assert still["consistent"] and ["hours apart" in text for text in still["warnings"]] == [True]


def test_bursts_of_ranges_that_disagree_are_noticed_too(mccle, tmp_path):
    rows = [
        [hour * 3600, name, x, y, math.dist((x, y), tx_xy)]
        for hour, tx_xy in enumerate([(2, 2), (8, 6)])
        for name, (x, y, _) in ANCHORS.items()
    ]
    log = write_table(tmp_path / "uwb.csv", ["time", "rx_id", "rx_x", "rx_y", "range"], rows)
    assert "--fix-gap 30min" in mccle("locate", log)[2]


def test_joined_ids_give_a_fix_each(mccle, tmp_path):
    ids = [("stoat", 1), ("stoat", 2), ("mink", 1)]
    rows = [[*row, *own] for own, den in zip(ids, DENS, strict=True) for row in bearings(den, STATIONS[:4])]
    log = write_bearings(tmp_path / "log.csv", rows, "Beast", "Round")
    fixes = results_of(mccle("locate", log, "--json", "--column", "tx_id=Beast", "--column", "tx_id=Round"))
    assert [fix["tx_id"] for fix in fixes] == ["stoat/1", "stoat/2", "mink/1"] and max(map(miss_m, fixes, DENS)) < 40


def test_bearings_that_fix_nothing_give_a_direction_and_keep_the_released_keys(mccle, tmp_path):
    groups = {
        "good": bearings(HOME),
        "lone": [[*HOME, 250]],
        "parked": [[*HOME, 250 + step] for step in (-3, 0, 3, 1, -1)],
        "parallel": [[HOME[0], HOME[1] + 50 * step, 250 + (-1) ** step] for step in range(4)],
    }
    rows = [[*row, name] for name, own in groups.items() for row in own]
    log = write_bearings(tmp_path / "log.csv", [*rows, [*HOME, "gone", "good"]], "tx_id")
    good, *others = results_of(mccle("locate", log, "--json", "--skip-bad-rows"))
    assert good["located"] and "direction" not in good and "skipped 1 bad row" in good["warnings"][0]
    for result in others:
        assert not result["located"] and result["consistent"] and result.keys() >= RELEASED
        assert result["direction"]["bearing_deg"] == pytest.approx(250, abs=1) and result["area_90_m2"] > 1e6
        assert "no position" in result["warnings"][0] and result["warnings"][1:] == good["warnings"]
    table = mccle("locate", log, "--skip-bad-rows")[1]
    assert re.search(r"lone +(\| unknown +){5}\| 1 +\| direction only: 250°", table)
    assert not {"", "None", "nan"} & {cell.strip() for line in table.splitlines() for cell in line.split("|")[1:-1]}


def test_ranges_from_two_spots_give_no_position_and_a_turning_antenna_a_direction(mccle, tmp_path):
    ranges = write_table(tmp_path / "two.csv", ["rx_x", "rx_y", "range"], [[0, 0, 10], [12, 0, 10]])
    (result,) = results_of(mccle("locate", ranges, "--json"))
    assert not result["located"] and result["direction"] is None
    (result,) = results_of(mccle("locate", ranges, "--json", "--area", -5, 2, 17, 20))
    assert result["located"] and miss_m(result, (6, 8)) < 0.5
    rows = [[0, 0, yaw, -50 - min(12 * (yaw - 1) ** 2, 15)] for yaw in np.linspace(-2, 3, 16)]
    yagi = write_table(tmp_path / "yagi.csv", ["rx_x", "rx_y", "rx_yaw", "rssi"], rows)
    (result,) = results_of(mccle("locate", yagi, "--json", "--beamwidth", 1, "--front-to-back-db", 15))
    assert not result["located"] and result["direction"]["yaw_rad"] == pytest.approx(1, abs=0.15)


def test_a_range_and_an_angle_locate_from_one_spot(mccle, tmp_path):
    log = write_table(tmp_path / "log.csv", ["rx_x", "rx_y", "rx_yaw", "aoa", "range"], [[1, 1, 0, 0.6435, 5]] * 4)
    (result,) = results_of(mccle("locate", log, "--json"))
    assert result["located"] and not result["warnings"] and miss_m(result, (5, 4)) < 0.3


@pytest.mark.parametrize(
    ("spoil", "cause", "cure"),
    [
        (lambda x, y, b: (x, y, (b + 180) % 360), "back bearings: for compass bearings add 180", "--declination 180"),
        (lambda x, y, b: (y, x, b), "the axes are swapped", "--column easting=northing --column northing=easting"),
    ],
)
def test_bearings_that_do_not_meet_are_inconsistent_and_the_hint_leads_on(mccle, tmp_path, spoil, cause, cure):
    log = write_bearings(tmp_path / "log.csv", [spoil(*row) for row in bearings(HOME, STATIONS[:4])])
    (result,) = results_of(mccle("locate", log, "--json"))
    assert not result["consistent"] and any(cause in text for text in result["warnings"])
    (result,) = results_of(mccle("locate", log, "--json", *cure.split()))
    assert result["consistent"] and result["located"] and miss_m(result, HOME) < 30


def test_precise_bearings_give_a_small_region_and_a_spread_may_be_in_degrees(mccle, tmp_path):
    log = write_bearings(tmp_path / "log.csv", bearings(HOME, noise_deg=0.5, seed=2))
    inferred, told, bare, meant = (
        results_of(mccle("locate", log, "--json", *flags.split()))[0]
        for flags in ("", "--spread 1deg", "--spread 1 --power-std-db 2", "--spread 1rad")
    )
    assert 1.5 * told["area_90_m2"] < inferred["area_90_m2"] < 3000 and miss_m(told, HOME) < 15
    assert "--spread 1deg" in bare["warnings"][0] and "--power-std-db is not used" in bare["warnings"][1]
    assert not told["warnings"] and not meant["warnings"] and meant["area_90_m2"] == bare["area_90_m2"]


def test_workers_give_the_same_results_and_a_terminal_gets_a_bar(mccle, tmp_path, monkeypatch):
    log = season(tmp_path / "log.csv", HOME + np.outer(np.arange(16), (20, 5)), stations=2)
    flags = "locate", log, "--json", "--fix-gap", "2h", "--spread", "2deg"
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0})
    alone = mccle(*flags)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shared = mccle(*flags)
    assert len(results_of(alone)) == 16 and shared[1] == alone[1] and "/16 [" in shared[2] and not alone[2]


def test_a_survey_lifts_the_doubt_about_levels_alone():
    rows, lattice = blank_rows(1), Lattice(0.0, 0.0, 1.0, 4, 4)
    rows["level"] = -60
    station = Station("a", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 5.0)
    surveyed = Surveyed([RadioMap(station, LEVEL, 0.0, 0.0, lattice, np.zeros((2, 4, 4), np.float32))], Survey())
    log = Log(rows, ["a"], [""])
    assert "levels alone" in doubts(load_model("generic"), log, SearchOptions())[0]
    assert not doubts(surveyed, log, SearchOptions())


def test_two_places_that_fit_alike_get_a_warning(mccle, tmp_path):
    rows = [[x, 0, math.pi / 2, math.atan2(30, 20 - x) - math.pi / 2] for x in range(0, 44, 4)]
    log = write_table(tmp_path / "log.csv", ["rx_x", "rx_y", "rx_yaw", "aoa"], rows)
    _, table, errors = mccle("locate", log, "--ambiguity", "mirror")
    assert re.search(r"two positions (59|60)\.\d m apart fit", errors) and "the likeliest of 2 modes" in table


@pytest.mark.parametrize("flags", ["", "--tx-speed 2"])
def test_a_parked_gps_that_wanders_is_no_baseline(mccle, tmp_path, flags):
    rng = np.random.default_rng(0)
    places = (47, 8) + 1e-5 * rng.normal(0, 1.5, (20, 2)).cumsum(0)
    rows = [[10 * step, *place, round(rng.normal(70, 4))] for step, place in enumerate(places)]
    log = write_table(tmp_path / "log.csv", ["time", "lat", "lon", "bearing"], rows)
    (result,) = results_of(mccle("locate", log, "--json", *flags.split()))
    assert not result["located"] and result["direction"]["bearing_deg"] == pytest.approx(70, abs=3)
