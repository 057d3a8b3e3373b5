"""`mccle evaluate --tx-speed`, on a walk whose readings are good enough for any tracker."""

import json

import numpy as np
import pytest

ANCHORS = np.array([(0, 0), (10, 0), (10, 8), (0, 8)])


def write_walk(path, column, seconds=12):
    rng, times = np.random.default_rng(0), np.arange(0, seconds, 1 / 16)
    which, tx_xy = np.arange(len(times)) % 4, np.column_stack([2 + 0.4 * times, 3 + 0.1 * times])
    dx, dy = (tx_xy - ANCHORS[which]).T
    heard = {"range": np.hypot(dx, dy), "aoa": np.arctan2(dy, dx)}[column] + rng.normal(0, 0.05, len(times))
    rows = np.column_stack([times, which, ANCHORS[which], 0 * times, heard, tx_xy])
    np.savetxt(path, rows, "%.4f", ",", header=f"time,rx_id,rx_x,rx_y,rx_yaw,{column},tx_x,tx_y", comments="")
    return path


@pytest.mark.slow
@pytest.mark.parametrize("column", ["range", "aoa"])
def test_both_trackers_follow_a_walk_and_smoothing_helps(mccle, tmp_path, column):
    log = write_walk(tmp_path / "walk.csv", column)
    flags = "--model", "generic", "--tx-speed", "0.4", "--site-margin", "2", "--resolution", "0.05", "--json"
    code, out, _ = mccle("evaluate", "--data", log, *flags)
    result = json.loads(out)
    assert code == 0 and result["runs"] == 1 and result["fused"]["coverage_90"] > 0.85
    for own in (result["fused"], result["ekf"]):
        assert own["smoothed_median_error_m"] < own["median_error_m"] < 0.25


def test_a_run_that_is_too_short_is_refused(mccle, tmp_path):
    code, _, error = mccle("evaluate", "--data", write_walk(tmp_path / "walk.csv", "aoa", 2), "--tx-speed", "1")
    assert code and "more than 3 s" in error


def test_simulated_drives_take_no_speed(mccle):
    code, _, error = mccle("evaluate", "--drives", "moving", "--tx-speed", "1")
    assert code and "--tx-speed goes with a log only" in error
