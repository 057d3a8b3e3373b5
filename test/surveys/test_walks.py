"""Cutting a recording into walks."""

import json

import numpy as np
import pytest
from drawn_maps import draw_room
from sites import MadeUpSite, write_log

from mccle_ros.recordings.log import Log, blank_rows
from mccle_ros.surveys.walks import plain_xy, walks_of


def recording(count=600):
    """Two robots, each on a line of its own, hear two transmitters."""
    rows = blank_rows(count)
    rows["time"], rows["x"], rows["rx"], rows["tx"] = (
        np.arange(count),
        np.arange(count) / 20,
        np.arange(count) % 2,
        np.arange(count) // 2 % 2,
    )
    rows["y"], rows["tx_x"], rows["tx_y"] = 3.0 * rows["rx"], 10.0 + 10 * rows["tx"], 5.0
    rows["level"] = -20 * np.log10(np.hypot(rows["x"] - rows["tx_x"], rows["y"] - 5))
    return Log(rows, ["a", "b"], ["1", "2"])


def test_a_walk_has_one_transmitter_one_robot_and_one_reading_a_place_and_every_other_is_short():
    walks = walks_of(recording(), 0.5, 20, np.random.default_rng(0))
    for walk in walks:
        assert len(set(walk.rows["tx"])) == len(set(walk.rows["rx"])) == 1
        assert len(set(walk.rows["x"] // 0.5)) == len(walk)
    assert {len(walk) for walk in walks[::2]} == {48} and {len(walk) for walk in walks[1::2]} == {20}
    assert max(np.ptp(walk.rows["x"]) for walk in walks[1::2]) < 10.5
    with pytest.raises(ValueError, match="too few"):
        walks_of(recording(), 10.0, 20, np.random.default_rng(0))


def test_the_plain_methods_are_the_loud_places_mean_and_a_robust_fit_of_the_ranges():
    rows, cells = blank_rows(5), np.indices((11, 11)).reshape(2, -1).T
    rows["x"], rows["y"], rows["level"] = (0, 10, 0, 10, 5), (0, 0, 10, 10, 0), (-50, -60, -200, -200, -200)
    assert plain_xy(Log(rows, [""], [""]), cells) == pytest.approx((10 / 11, 0), abs=1e-6)
    rows["range"] = np.hypot(rows["x"] - 3, rows["y"] - 7) + np.array([0, 0, 0, 0, 30])
    assert plain_xy(Log(rows, [""], [""]), cells).tolist() == [3, 7]


@pytest.mark.slow
def test_the_command_judges_fixed_receivers_together_with_and_without_a_plan(mccle, tmp_path):
    log = write_log(tmp_path / "log", MadeUpSite(receivers=12).log(6, 0))
    common = "evaluate", "--model", "generic", "--data", log, "--walks", 0.3, "--runs", 8, "--resolution", 0.5
    plan = "--scenario", draw_room(tmp_path, 20, 20, [(9, 0, 9.2, 15)])
    results = [json.loads(mccle(*common, "--json", *more)[1]) for more in ((), plan, (*plan, "--map", "none"))]
    assert all(own["fused"]["mean_gain"] > 0.5 and own["plain"] == results[0]["plain"] for own in results)
    assert len({own["fused"]["mean_gain"] for own in results}) == 3 and "plain method" in mccle(*common)[1]
