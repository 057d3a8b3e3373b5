"""The measuring tools: their simulations against geometry, and their yardsticks against exact results."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from mccle_ros.cli.bench import DRIVE_CASES
from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.recordings.log import Log, blank_rows
from mccle_ros.studies import wrong_setups
from mccle_ros.studies.estimators.informed import informed
from mccle_ros.studies.speed.drive import CASES
from mccle_ros.studies.worlds.persistent import (
    GRID,
    LAP_M,
    PERSISTENT_DRIVES,
    LiveLoop,
    gauss_markov,
    simulate_persistent,
)
from mccle_ros.surveys.evaluation import judge_baseline


def poses_of(readings):
    return np.array([(reading.x, reading.y, reading.yaw) for reading in readings])


def angle_errors(readings, tx_xy):
    poses = poses_of(readings)
    dx, dy = (tx_xy - poses[:, :2]).T
    return wrap(poses[:, 2] + [reading.aoa for reading in readings] - np.arctan2(dy, dx))


def test_the_drive_is_an_arc_at_walking_pace_heading_along_it():
    drive = simulate_persistent(PERSISTENT_DRIVES["bearing-white"], np.random.default_rng(0), readings=400)
    poses = poses_of(drive.readings)
    steps = np.diff(poses, axis=0)
    assert np.hypot(steps[:, 0], steps[:, 1]) == pytest.approx(0.1, rel=1e-4)
    assert np.abs(wrap(np.arctan2(steps[:, 1], steps[:, 0]) - poses[1:, 2])).max() < 0.01
    assert 1 <= abs(wrap(steps[:, 2]).sum()) <= 2.5 and math.dist(poses[:, :2].mean(0), (50, 50)) <= 10
    assert drive.readings[-1].stamp == pytest.approx(39.9)


@pytest.mark.parametrize(
    ("name", "shared_deg", "kept"), [("white", 0, 0), ("bias", 5, 1), ("echo", 8, math.exp(-1))], ids=str
)
def test_errors_have_the_stated_size_and_persistence(name, shared_deg, kept):
    rng = np.random.default_rng(1)
    drives = [simulate_persistent(PERSISTENT_DRIVES[f"bearing-{name}"], rng) for _ in range(400)]
    errors = np.degrees([angle_errors(drive.readings, drive.tx_xy) for drive in drives])
    assert errors.std() == pytest.approx(math.hypot(3, shared_deg), rel=0.08)
    assert (errors[:, 8:] * errors[:, :-8]).mean() == pytest.approx(kept * shared_deg**2, rel=0.2, abs=0.5)


def test_wander_goes_by_distance_however_dense_the_readings():
    values = gauss_markov(np.linspace(0, 15, 50), 15.0, 20_000, np.random.default_rng(0))
    assert np.cov(values[0], values[-1]).ravel() == pytest.approx([1, 1 / math.e, 1 / math.e, 1], abs=0.04)


def test_the_informed_filter_equals_the_joint_gaussian_of_all_readings():
    kind = replace(PERSISTENT_DRIVES["bearing-drift"], bias_rad=0.05)
    drive, grid = simulate_persistent(kind, np.random.default_rng(3), readings=12), Grid(resolution=4)
    _, probability = next(informed(None, grid, drive, [12], None))
    stamps, rx_xy = np.array([reading.stamp for reading in drive.readings]), poses_of(drive.readings)[:, :2]
    exact = []
    for xy in grid.centres().reshape(-1, 2):
        range_m2 = ((xy - rx_xy) ** 2).sum(1)
        across = (xy - rx_xy) / range_m2[:, None]
        wander = np.exp(-abs(stamps[:, None] - stamps) / 15) * (math.radians(2) ** 2 + 0.3**2 * across @ across.T)
        covariance = 0.05**2 + wander + 4**2 / 12 * across @ across.T + math.radians(3) ** 2 * np.eye(12)
        exact.append(stats.multivariate_normal.logpdf(angle_errors(drive.readings, xy), cov=covariance))
    assert probability.ravel() == pytest.approx(softmax(exact), abs=1e-5)


def test_the_live_loop_never_jumps_from_lap_to_lap():
    loop = LiveLoop(PERSISTENT_DRIVES["bearing-drift"], np.random.default_rng(0))
    readings = [loop.reading_at(time_s) for time_s in np.arange(0, 2.2 * LAP_M, 0.1)]
    steps = np.diff(poses_of(readings), axis=0)
    assert np.hypot(steps[:, 0], steps[:, 1]).max() < 0.3 and np.abs(wrap(steps[:, 2])).max() < 0.06
    assert np.ptp(poses_of(readings)[:, :2], axis=0) == pytest.approx([44, 24], abs=2)
    assert 3 < np.degrees(angle_errors(readings, loop.tx_xy).std()) < 5


def test_each_wrong_setup_is_wrong_in_its_own_way():
    drives = {name: setup.simulate(np.random.default_rng(2)) for name, setup in wrong_setups.WRONG_SETUPS.items()}
    errors = {name: np.degrees(angle_errors(drive.readings, drive.tx_xy)) for name, drive in drives.items()}
    flipped = [replace(reading, aoa=-reading.aoa) for reading in drives["wrong-sign"].readings]
    assert np.degrees(angle_errors(flipped, drives["wrong-sign"].tx_xy).std()) < 4 < errors["wrong-sign"].std()
    assert abs(errors["turned-mount"].mean()) == pytest.approx(90, abs=2)
    assert len(np.unique(drives["two-transmitters"].tx_xy, axis=0)) == 2 and errors["two-transmitters"].std() < 4
    turns = np.degrees(wrap(np.diff(poses_of(drives["loop-closure"].readings)[:, 2])))
    assert abs(turns[69] - turns[0]) == pytest.approx(10) and np.ptp(np.delete(turns, 69)) < 1e-6
    assert 32 <= np.abs(drives["grown-map"].tx_xy[0] - 50).max() <= 40
    assert errors["noisy-receiver"].std() == pytest.approx(10.4, rel=0.25)


def test_covering_takes_every_transmitter_and_a_map_that_remembers():
    here, there = (20.2, 20.2), (70.2, 70.2)
    peak = softmax(-((GRID.centres() - here) ** 2).sum(-1))
    assert wrong_setups.covers(peak, 7, np.array([here]))
    assert not wrong_setups.covers(peak, 7, np.array([here, there]))
    assert not wrong_setups.covers(np.full(GRID.shape, 1 / 40_000), 9000, np.array([here]))


def test_a_list_of_things_to_check_names_no_cause():
    assert wrong_setups.named_cause("a flipped sign would explain the signal") == "wrong-sign"
    assert wrong_setups.named_cause("check the angle's sign and the mount") is None


def test_the_baseline_is_a_product_of_student_densities_that_counts_a_place_once():
    grid, rows = Grid(0, 0, 20, 20, 1), blank_rows(3)
    rows["x"], rows["y"], rows["yaw"], rows["aoa"] = (0, 20, 3), (0, 0, 19), (0.3, 3, -1), (0.5, -0.8, 0.1)
    rows["tx_x"], rows["tx_y"] = 10.5, 11.5
    x, y = np.moveaxis(grid.centres(), -1, 0)
    errors = [wrap(np.arctan2(y - row["y"], x - row["x"]) - row["yaw"] - row["aoa"]) for row in rows]
    exact = stats.t.pdf(errors, 4, scale=math.radians(10)).prod(0)
    for picks in ([0, 1, 2], [0, 0, 0, 1, 2, 0]):
        log_mass = judge_baseline(Log(rows[picks], [""], [""]), grid)[2]
        assert log_mass == pytest.approx(math.log(exact[11, 10] / exact.sum()), abs=1e-4)


@pytest.mark.slow
def test_evaluate_runs_persistent_drives_beside_the_others(mccle, tmp_path):
    flags = "--runs", 2, "--channel", "free-space", "--json", "--plot", tmp_path / "drives.png"
    result = json.loads(mccle("evaluate", "--drives", "exact", "default-bias", "bearing-bias", *flags)[1])
    assert list(result["default-bias"]) == ["mccle"] and list(result["bearing-bias"]) == ["mccle", "told the errors"]
    assert result["bearing-bias"]["mccle"]["readings"][-1] == 40 and (tmp_path / "drives.png").exists()


def test_evaluate_finds_nothing_wrong_with_a_noisy_receiver(mccle):
    result = json.loads(mccle("evaluate", "--wrong-setups", "noisy-receiver", "--runs", 3, "--json")[1])
    assert result["noisy-receiver"]["reported"] == 0 < result["noisy-receiver"]["covered"]


def test_bench_times_a_chosen_drive_against_the_network(mccle):
    pytest.importorskip("psutil")
    flags = "--cases", "bearing", "--cells", 961, "--readings", 5, "--runs", 1, "--long", 40, "--json"
    result = json.loads(mccle("bench", *flags)[1])
    (row,) = result["drive"]
    assert set(result) == {"drive", "long", "machine"} and tuple(CASES) == DRIVE_CASES
    assert row["speedup"] == pytest.approx(row["peer_ms"] / row["ms"]) and len(result["long"][0]["ms_by_quarter"]) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --wrong-setups upside-down", "among wrong-sign"),
        ("evaluate --drives bearing-echo --model bearing --scenario circular --channel free-space", "reference"),
        ("evaluate --seek --errors declared", "--errors goes with"),
        ("bench --cases bearing --plot x.png", "scattered"),
        ("bench --cases site --long", "--long needs"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(mccle, arguments, message):
    code, _, errors = mccle(*arguments.split())
    assert code != 0 and message in errors
