"""Views for a radio that gives a level or a range, against what simulated readings really tell."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import entr, softmax

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.models.quantities import LEVEL, RANGE
from mccle_ros.planning.views import next_view
from mccle_ros.planning.without_angle import PERSISTENCE, Persistence, gain_without_angle
from mccle_ros.studies.estimators.informed import log_likelihood
from mccle_ros.studies.worlds.no_angle import YAGI, Levels, Ranges, readings_of

GRID = Grid(0, 0, 60, 60, 1)
ANTENNA = {"beamwidth": YAGI.beamwidth_rad, "front_to_back_db": YAGI.front_to_back_db}


def hear(signal, poses, tx_xy, rng):
    poses = np.array(poses, float)
    return readings_of(signal, np.arange(len(poses)), poses, signal.draw(poses, np.array([tx_xy]), rng))


def fuse(model, readings, grid=GRID):
    localizer = Localizer(model, grid)
    localizer.update_many(readings)
    return localizer.posterior()


def view_after(model, readings):
    latest = readings[-1]
    return next_view(model, fuse(model, readings), Pose(latest.x, latest.y, latest.yaw), 8.0, latest=latest)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "cell_m", "runs"),
    [(Levels(), 2, 200), (YAGI, 2, 200), (Ranges(0.5, 0), 0.4, 20)],
    ids=["level", "yagi", "range"],
)
def test_the_gain_of_a_leg_is_how_much_its_readings_shrink_the_exact_map(signal, cell_m, runs, monkeypatch):
    """The planner gets the exact map and the true sizes, so that the localizer's own errors are left out."""
    monkeypatch.setitem(PERSISTENCE, LEVEL, Persistence(0.9, 10.0))
    monkeypatch.setitem(PERSISTENCE, RANGE, Persistence(0.0, 5.0))
    model, rng = load_model("generic", **(ANTENNA if signal is YAGI else {})), np.random.default_rng(0)
    earlier = [(10 + 2 * x, 20, 0.9 * x) for x in range(8)]
    centres = Grid(0, 0, 60, 60, cell_m).centres().reshape(-1, 2)
    # Onwards, across, back along the track, and hardly anywhere.
    courses = [(3.0, 0.0), (3.0, math.pi / 2), (2.0, math.pi), (0.1, 0.0)]
    along = np.arange(1, 9)[:, None]
    legs = np.array([(24, 20, yaw) + along * (step * math.cos(yaw), step * math.sin(yaw), 0) for step, yaw in courses])
    posterior = fuse(model, hear(signal, earlier, (30, 30), rng))
    sizes = {"path_loss_exponent": 2.65, "level_spread_db": math.hypot(6, 2), "range_spread_m": 0.5}
    monkeypatch.setattr(type(posterior), "propagation", sizes)

    gains, shrunk = [], []
    for _ in range(runs):
        readings = hear(signal, np.vstack([earlier, *legs]), GRID.sample(rng), rng)
        more = [readings[:8] + readings[k : k + 8] for k in (8, 16, 24, 32)]
        before, *after = (softmax(log_likelihood(signal, own, centres)) for own in (readings[:8], *more))
        shrunk.append(entr(before).sum() - entr(after).sum(1))
        posterior.sample = lambda count, _, before=before: rng.choice(centres, count, p=before)
        gains.append(gain_without_angle(model, posterior, legs, readings[7]))
    gains, shrunk = np.mean(gains, 0), np.mean(shrunk, 0)
    np.testing.assert_allclose(gains, shrunk, atol=0.2 * shrunk.max())
    assert shrunk[gains.argmax()] > 0.8 * shrunk.max() > 2 * shrunk.min()


def test_after_ranges_from_a_straight_line_the_suggested_leg_tells_the_mirror_images_apart():
    model, signal, rng = load_model("generic"), Ranges(0.1, 0), np.random.default_rng(0)
    track = [(x, 30, 0) for x in range(10, 30, 2)]
    view = view_after(model, hear(signal, track, (35, 45), rng))
    assert view.yaw == pytest.approx(math.atan2(view.y - 30, view.x - 28))
    suggested, straight = (
        fuse(model, hear(signal, [*track, *np.linspace(track[-1], end, 9)[1:]], (35, 45), rng)).probability[30:].sum()
        for end in (view, (36, 30, 0))
    )
    assert suggested > 0.95 and 0.2 < straight < 0.8


def test_a_level_tells_nothing_where_it_was_just_heard_whatever_its_unit():
    model, legs = load_model("generic"), np.array([[(30.0, 30, 0)], [(45.0, 30, 0)]])
    for level_db in (-80.0, 20.0):
        reading = Measurement(0, 30, 30, 0, snr_db=level_db)
        here, away = gain_without_angle(model, fuse(model, [reading]), legs, reading)
        assert abs(here) < 1e-3 and away > 0.05


def test_ground_that_has_been_driven_promises_less_than_its_mirror_image():
    model, track = load_model("generic"), [(x, 30, 0) for x in range(6, 31, 2)]
    readings = [Measurement(stamp, *pose, snr_db=-60.0) for stamp, pose in enumerate(track)]
    legs = np.array([[(30 + sign * x, 30, 0) for x in range(2, 18, 2)] for sign in (-1, 1)], float)
    back, onwards = gain_without_angle(model, fuse(model, readings), legs, readings[-1])
    assert back < onwards / 3


def test_a_directional_antenna_is_turned_to_have_the_transmitter_on_the_flank_of_its_beam():
    model, quiet = load_model("generic", **ANTENNA), replace(YAGI, shadowing_db=1.0, fading_db=1.0)
    poses = [(10 + 0.5 * k, 10, 0.5 * k) for k in range(26)]
    view = view_after(model, hear(quiet, poses, (45, 50), np.random.default_rng(0)))
    assert 0.3 < abs(wrap(math.atan2(50 - view.y, 45 - view.x) - view.yaw)) < 1.3


@pytest.mark.parametrize("name", ["bearing", "generic"])
def test_a_quantity_that_the_model_does_not_take_or_the_reading_lacks_changes_no_view(name):
    model, others = load_model(name), {"snr_db": -50.0, "range_m": 30.0} if name == "bearing" else {}
    readings = [Measurement(x, x, 10, 0, math.atan2(30, 40 - x), **others) for x in (10, 14, 18)]
    assert view_after(model, readings) == next_view(model, fuse(model, readings), Pose(18, 10, 0), 8.0)
