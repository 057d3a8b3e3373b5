"""Logs of levels and ranges as robots and phones write them: rows that are no readings, heights, and many ids."""

import json

import numpy as np
import pytest

from mccle_ros.cli.main import main
from mccle_ros.offline.invalid_rows import sifted
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log

pytestmark = pytest.mark.filterwarnings("always::mccle_ros.notices.Notice")
TX = np.array([4.0, 1.0, 0.5])


@pytest.fixture
def locate(tmp_path, capsys):
    def run(columns, *flags):
        table = np.column_stack(list(columns.values()))
        np.savetxt(path := tmp_path / "log.csv", table, "%.10g", ",", header=",".join(columns), comments="")
        code = main(["locate", str(path), "--json", "--threads", "1", *flags])
        printed = capsys.readouterr()
        return [json.loads(line) for line in printed.out.splitlines()] if code == 0 else None, printed.err

    return run


def flight(offset_m=0.0, step_m=0.001):
    turn = np.linspace(0, 6, 60)
    xyz = np.column_stack([3 * np.cos(turn), 2 * np.sin(turn), 1.5 + np.sin(3 * turn)])
    range_m = np.linalg.norm(xyz - TX, axis=1) + np.random.default_rng(0).normal(offset_m, 0.04, 60)
    return {"rx_x": xyz[:, 0], "rx_y": xyz[:, 1], "rx_z": xyz[:, 2], "range": (range_m / step_m).round() * step_m}


def error_m(found):
    return np.hypot(found["x"] - TX[0], found["y"] - TX[1])


@pytest.mark.parametrize(
    ("stand_in", "words"),
    [(0, "35 of 60 ranges are exactly 0"), (-1, "no value (35 in all)"), (None, "35 of 60 ranges only repeat")],
)
def test_ranges_that_stand_for_none_are_left_out_and_counted(locate, stand_in, words):
    log = flight()
    log["range"][12:47] = log["range"][11] if stand_in is None else stand_in
    (found,), said = locate(log, "--tx-height", "0.5")
    assert error_m(found) < 0.3 and found["readings"] == 25 and words in said


@pytest.mark.parametrize("log", [flight(step_m=0.5), flight(offset_m=0.6)], ids=["rounded", "too long"])
def test_coarse_or_long_ranges_are_neither_held_nor_from_another_height(locate, log):
    (found,), said = locate(log, "--tx-height", "0.5")
    assert found["readings"] == 60 and not said


def walk_past(step_db, fading_db=3.0):
    turn = np.linspace(0, 6, 300)
    at = 30 * np.exp(1j * turn) * (0.3 + turn / 8)
    level_db = -40 - 25 * np.log10(np.abs(at - complex(*TX[:2]))) + np.random.default_rng(0).normal(0, fading_db, 300)
    return {"rx_x": at.real, "rx_y": at.imag, "rssi": (level_db / step_db).round() * step_db}


@pytest.mark.parametrize("step_db", [0.01, 1])
def test_a_level_that_a_logger_holds_is_left_out_and_counted(locate, step_db):
    log = walk_past(step_db)
    log["rssi"][150:] = log["rssi"][149] = -62 - step_db
    (found,), said = locate(log)
    assert found["readings"] == 150 and "150 of 300 levels only repeat" in said


def test_a_row_with_a_further_value_loses_only_its_held_level(tmp_path):
    log = walk_past(1) | {"delay": np.arange(300)}
    log["rssi"][150:] = log["rssi"][149] = -63
    np.savetxt(tmp_path / "log.csv", np.column_stack(list(log.values())), "%g", ",", header=",".join(log), comments="")
    with pytest.warns(match="150 of 300 levels"):
        left = sifted(read_log(tmp_path / "log.csv", LogOptions(keeps_further=True)))
    assert len(left) == 300 and np.isfinite(left.rows["level"]).sum() == 150


@pytest.mark.parametrize(("step_db", "fading_db", "top_db"), [(1, 3, 0), (1, 0, 0), (6, 3, 0), (1, 3, -70)])
def test_coarse_smooth_or_saturated_levels_are_not_held(locate, step_db, fading_db, top_db):
    log = walk_past(step_db, fading_db)
    (found,), said = locate(log | {"rssi": np.minimum(log["rssi"], top_db)})
    assert found["readings"] == 300 and "repeat" not in said


def test_the_ranges_correct_a_wrong_height(locate):
    (found,), said = locate(flight(), "--tx-height", "2.2")
    assert error_m(found) < 0.15 and "show a height of 0.5 m" in said


@pytest.mark.parametrize("rows", [[0], [30, 31], [59]])
def test_positions_that_leap_away_are_left_out_with_their_lines(locate, rows):
    log = flight()
    log["rx_x"][rows] += 9000
    (found,), said = locate(log, "--tx-height", "0.5")
    assert error_m(found) < 0.15 and f"left out: line {rows[0] + 2}" in said


def wardrive(count, seed=0):
    """A scan every 20 m of a winding road, past access points of all powers. Only levels above -90 dBm are logged."""
    rng, along_m = np.random.default_rng(seed), np.arange(0, 6000, 20.0)
    road = along_m + 300j * np.sin(along_m / 400)
    tx = rng.choice(road, count) + rng.uniform(-250, 250, (count, 2)) @ (1, 1j)
    level_db = rng.normal(-30, 5, (count, 1)) - 30 * np.log10(np.abs(tx[:, None] - road) + 1)
    level_db += np.cumsum(rng.normal(0, 2.5, (count, len(road) + 4)), 1) @ (np.eye(304, 300, -4) - np.eye(304, 300))
    at, ids = np.nonzero((level_db := level_db + rng.normal(0, 3, level_db.shape)).T > -90)
    log = {"rx_x": road[at].real, "rx_y": road[at].imag, "rssi": level_db[ids, at].round(), "tx_id": ids}
    return log | {"tx_x": tx[ids].real, "tx_y": tx[ids].imag}


@pytest.mark.slow
def test_a_drives_access_points_lie_near_where_they_were_heard_even_if_only_once(locate):
    found, said = locate(wardrive(200))
    once = [own for own in found if own["readings"] == 1]
    assert len(once) > 5 and all(own["located"] for own in found) and said.count("\n") <= 20
    assert np.mean([own["truth_in_90"] for own in found]) > 0.8
    assert np.median([own["error_m"] for own in found]) < 100


def test_ids_picks_transmitters_and_changes_no_result(locate):
    log = wardrive(12)
    every, first = locate(log)[0], f"{log['tx_id'][0]}"
    assert locate(log, "--ids", first)[0] == every[:1]
    assert "--ids names 'x9', of which the log has no reading" in locate(log, "--ids", first, "x9")[1]


@pytest.mark.slow
def test_many_fixes_give_few_lines_of_warnings(locate):
    found, said = locate(
        {"rx_x": np.arange(40.0), "rx_y": np.zeros(40), "range": 5 + np.arange(40), "tx_id": range(40)}
    )
    assert all(own["warnings"] for own in found) and said.count("warning:") == 13 and "28 more warnings" in said
