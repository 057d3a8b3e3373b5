"""The drives without an angle against their definitions, and their yardstick against plain integration."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

from mccle_ros.learning.evaluation import judge
from mccle_ros.studies.estimators.informed import informed_no_angle, log_likelihood
from mccle_ros.studies.worlds.no_angle import NO_ANGLE_DRIVES, YAGI, Levels, Ranges, simulate_no_angle


def test_shadowing_belongs_to_the_place_and_the_exponent_to_the_drive():
    rng, poses = np.random.default_rng(0), np.array([(10, 0, 0), (0, 10, 0), (10, 0, 0), (1000, 0, 0)], float)
    levels = np.array([Levels().draw(poses, np.zeros((1, 2)), rng) for _ in range(2000)])
    apart_db2 = 2 * (4 + 36 * (1 - math.exp(-math.sqrt(2))))
    assert np.var(levels[:, 1:3] - levels[:, :1], 0) == pytest.approx([apart_db2, 8], rel=0.1)
    fall = levels[:, 0] - levels[:, 3]
    assert (fall.mean(), fall.var()) == pytest.approx((20 * 2.65, 80 + 34**2 / 12), rel=0.1)


def test_a_fifth_of_the_ranges_are_too_long():
    errors_m = Ranges().draw(np.zeros((5000, 3)), np.array([(3, 4)]), np.random.default_rng(0)) - 5
    assert (errors_m > 0.7).mean() == pytest.approx(0.2, abs=0.02)
    assert errors_m[errors_m < 0.7].std() == pytest.approx(0.2, rel=0.1)


def test_the_yagi_is_3_db_down_at_30_degrees_and_15_db_behind():
    poses = np.array([(0, 0, math.radians(degrees)) for degrees in (0, 30, -30, 180)])
    assert YAGI.losses_db(poses, np.array([10.0, 0]))[1] == pytest.approx([0, 3, 3, 15])


@pytest.mark.parametrize("name", ["level-room", "level-town", "yagi"])
def test_the_closed_form_for_levels_is_the_integral_over_the_exponent(name):
    kind, rng = NO_ANGLE_DRIVES[name], np.random.default_rng(0)
    readings, points = simulate_no_angle(kind, rng).readings, kind.grid.sample(rng, 6)
    poses, levels = np.array([(r.x, r.y, r.yaw) for r in readings]), np.array([r.snr_db for r in readings])
    errors = stats.multivariate_normal(cov=kind.signal.covariance_db2(poses[:, :2]) + 20**2)
    path_db, pattern_db = kind.signal.losses_db(poses, points[:, None])
    exponents = 1.8 + 1.7 * (np.arange(400)[:, None, None] + 0.5) / 400
    exact = logsumexp(errors.logpdf(levels + 50 + exponents * path_db + pattern_db), 0)
    assert np.ptp(log_likelihood(kind.signal, readings, points) - exact) < 0.01 < np.ptp(exact)


def test_the_density_of_a_range_has_a_fifth_of_its_mass_on_the_long_ones():
    reading = simulate_no_angle(NO_ANGLE_DRIVES["range"], np.random.default_rng(0)).readings[0]
    excess_m = np.linspace(-1.5, 6.5, 2001)
    points = np.column_stack([reading.x + np.abs(reading.range_m - excess_m), np.full(2001, reading.y)])
    assert reading.range_m > 6.5
    density = np.exp(log_likelihood(Ranges(0.1), [reading], points)) / 0.1
    masses = [integrate.trapezoid(density * (excess_m > least_m), excess_m) for least_m in (-2, 0.5)]
    assert masses == pytest.approx([1, 0.2], abs=0.002)


@pytest.mark.slow
def test_the_yardstick_covers_nine_times_in_ten():
    kind, rng, covered = NO_ANGLE_DRIVES["level-town"], np.random.default_rng(0), []
    for drive in (simulate_no_angle(kind, rng) for _ in range(60)):
        covered.append(judge(kind.grid, *next(informed_no_angle(None, kind.grid, drive, [60], rng)), drive.tx_xy[0])[0])
    assert 0.8 <= np.mean(covered) < 1


@pytest.mark.slow
def test_evaluate_and_bench_run_drives_without_an_angle(mccle):
    result = json.loads(
        mccle("evaluate", "--drives", "range", "yagi", "--runs", 1, "--channel", "free-space", "--json")[1]
    )
    assert all(list(own) == ["mccle", "told the errors"] for own in result.values())
    assert all(own["median_error_m"][-1] < 0.5 for own in result["range"].values())
    flags = "--cases", "level-only", "range-only", "--cells", 961, "--readings", 5, "--runs", 1, "--json"
    assert [row["case"] for row in json.loads(mccle("bench", *flags)[1])["drive"]] == ["level-only", "range-only"]
