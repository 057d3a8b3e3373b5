"""`mccle train` and `mccle evaluate` on logs without angles."""

import json

import numpy as np
import pytest
from sites import MadeUpSite, write_log

from mccle_ros import Grid, load_model
from mccle_ros.surveys import evaluation, training
from mccle_ros.surveys.baselines import Fingerprints, judge_cauchy, judge_path_loss

pytestmark = pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
SITE = MadeUpSite()
SEARCH = "--area", 0, 0, 20, 20, "--resolution", 0.25


@pytest.fixture(autouse=True)
def short_check(monkeypatch):
    monkeypatch.setattr(training, "MAX_HELD_OUT", 10)


@pytest.mark.slow
def test_a_survey_of_levels_gives_maps_that_beat_the_formula(mccle, tmp_path):
    survey, test = write_log(tmp_path / "a", SITE.log(80, 0)), write_log(tmp_path / "b", SITE.log(10, 1))
    code, output, _ = mccle("train", "--data", survey, "--out", tmp_path / "model", *SEARCH)
    assert code == 0 and "'surveyed', with 6 radio maps" in output
    result = json.loads(mccle("evaluate", "--model", tmp_path / "model", "--data", test, "--json", *SEARCH)[1])
    assert result["loss"] < -0.4 and result["fused"]["coverage_90"] >= 0.8
    assert result["fused"]["mean_log_mass"] > result["path_loss"]["mean_log_mass"] + 1


@pytest.mark.slow
def test_maps_that_do_not_help_are_not_kept(mccle, tmp_path):
    log = SITE.log(20, 0, ["range"])
    # Each position's ranges are all too long by an amount of its own, which the formula infers and no map can know.
    extra_m = np.random.default_rng(0).uniform(0, 0.1, 20)[log.rows["tx"]]
    log.rows["range"] = np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1) * (1 + extra_m)
    _, output, _ = mccle("train", "--data", write_log(tmp_path / "a", log), "--out", tmp_path / "model", *SEARCH)
    assert "did not help" in output and load_model(tmp_path / "model").kind == "generic"


@pytest.mark.slow
def test_folds_judge_every_position_beside_fingerprints(mccle, tmp_path):
    survey = write_log(tmp_path / "a", MadeUpSite(receivers=3).log(8, 0))
    result = json.loads(mccle("evaluate", "--data", survey, "--folds", 2, "--json", *SEARCH)[1])
    assert len(result["models"]) == 2 and result["fused"]["problems"] == result["fingerprints"]["problems"] == 8


def test_evaluate_takes_heights_readings_and_the_sites_area_from_the_log(mccle, tmp_path):
    log = SITE.log(2, 0, ["range"], heights=(6.0, 1.0))
    log.rows["range"] = np.hypot(np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1), 5.0)
    path = write_log(tmp_path / "a", log)
    result = json.loads(mccle("evaluate", "--data", path, "--json", "--site-margin", 2, "--max-readings", 5)[1])
    assert (result["model"], result["readings"]) == ("generic", 10) and "baseline" not in result
    assert result["fused"]["median_error_m"] < 0.2 and result["cauchy"]["median_error_m"] < 0.01
    xy = np.vstack([log.tx_xy, SITE.rx_pose[:, :2]])
    assert evaluation.site_area(log, 2) == pytest.approx((*(xy.min(0) - 2), *(xy.max(0) + 2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("evaluate", "--folds", 5), "too few for 5 folds"),
        (("evaluate", "--folds", 2, "--model", "generic"), "leave out --model"),
        (("evaluate", "--site-margin", 2, "--margin", 3), "cannot go with"),
        (("train", "--model", "calibrated", "--out", "unwritten"), "needs an angle in every row"),
    ],
)
def test_what_cannot_be_done_is_refused(mccle, tmp_path, arguments, message):
    code, _, errors = mccle(*arguments, "--data", write_log(tmp_path / "a", SITE.log(4, 0)))
    assert code and message in errors


def test_the_yardsticks_find_a_transmitter_whose_readings_fit_them():
    log, grid = MadeUpSite(receivers=12).log(1, 0), Grid(0, 0, 20, 20, 0.1)
    log.rows["tx_x"], log.rows["tx_y"] = grid.centres()[70, 120]
    range_m = np.linalg.norm(log.tx_xy - log.rx_pose[:, :2], axis=1)
    log.rows["level"], log.rows["range"] = 17 - 30 * np.log10(range_m), range_m + 5 * (log.rows["rx"] < 2)
    for yardstick in (judge_path_loss, judge_cauchy):
        covered, error_m, _ = yardstick(log, grid, None)
        assert covered and error_m < 0.01


def test_fingerprints_average_the_three_most_alike():
    survey = MadeUpSite(receivers=1).log(5, 0)
    survey.rows["level"] = -50, -90, -52, -70, -49
    expected_m = np.linalg.norm(survey.tx_xy[[0, 2, 4]].mean(0) - survey.tx_xy[0])
    assert Fingerprints(survey, np.arange(5)).error_m(survey[np.array([0])]) == pytest.approx(expected_m)
