"""What a robot meets in the field, and what the posterior tells it."""

import math
from dataclasses import replace

import numpy as np
import psutil
import pytest
from world import AREA, REFERENCE, fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.studies.fusion import study_drive

TX = (61.3, 42.7)
AROUND = ring((50, 50), 30, 16)
TWO_DEGREES = math.radians(2)


def error(posterior, tx_xy=TX):
    return math.dist(posterior.map_xy, tx_xy)


@pytest.mark.parametrize(
    ("drive", "error_m", "log_mass"),
    [
        ("exact", 0.12, -0.9),
        ("power", 0.2, -0.9),
        ("outliers", 0.25, -1.1),
        ("parked", 3, -4.6),
        ("heading", 0.6, -1.8),
    ],
)
@pytest.mark.slow
def test_the_90_percent_region_is_honest_over_drives(model, drive, error_m, log_mass):
    """A short run of `mccle evaluate --drives`, with room for the scatter of 60 runs."""
    result = study_drive(drive, model, REFERENCE, FreeSpace(REFERENCE), 60, 5, alone=True)["mccle"]
    assert min(result["coverage_90"]) >= 0.78
    assert result["median_error_m"][-1] <= 1.3 * error_m
    assert result["mean_log_mass"][-1] >= log_mass - 0.3


def test_a_parked_robot_averages_out_noise_but_does_not_grow_certain(model):
    readings = hear((50, 50), [(10, 50, 1.6)] * 1000, yaw_std=TWO_DEGREES)
    first, hundred, thousand = (fuse(model, readings[:count], errors="declared") for count in (1, 100, 1000))
    assert thousand.covariance[0, 0] < first.covariance[0, 0] / 4
    assert math.sqrt(thousand.covariance[1, 1]) > 0.95 * 40 * TWO_DEGREES
    assert thousand.entropy > hundred.entropy - 0.5


@pytest.mark.parametrize("yaw", [0.3, 1.2, 1.6])
def test_a_parked_robots_region_holds_the_transmitter(model, yaw):
    posterior = fuse(model, hear((50, 50), [(10, 50, yaw)] * 1000, yaw_std=TWO_DEGREES), errors="declared")
    assert posterior.credible_region()[AREA.cell_of(50, 50)]


def test_a_mirror_shows_as_two_modes_until_a_turn_resolves_it(model):
    tx_xy, localizer = (52.0, 72.0), Localizer(model, Grid(0, 0, 100, 100, 0.25))
    localizer.update_many(hear(tx_xy, [(50, 50, 0.1)] * 5, yaw_std=0.01))
    both = localizer.posterior()
    front, back = both.modes
    assert math.dist(front.xy, tx_xy) < 4
    bearings = [math.atan2(mode.xy[1] - 50, mode.xy[0] - 50) - 0.1 for mode in (front, back)]
    assert sum(bearings) == pytest.approx(math.pi, abs=0.02)
    assert front.mass > back.mass > 0.03 and front.mass + back.mass > 0.97
    # The pose is on a mode, and the covariance reaches the other.
    assert min(math.dist(both.map_xy, mode.xy) for mode in both.modes) == 0
    apart = front.xy - back.xy
    assert apart @ both.covariance @ apart >= 0.9 * front.mass * back.mass * (apart @ apart) ** 2

    localizer.update_many(hear(tx_xy, [(50, 50, 1.0)], yaw_std=0.01))
    assert len(localizer.posterior().modes) == 1


def test_unknown_power_is_inferred(model):
    posterior = fuse(model, hear(TX, AROUND, power_db=-8.0), power_std_db=6.0)
    assert error(posterior) < 0.3
    assert posterior.power_db == pytest.approx(-8, abs=2 * posterior.power_std_db)
    assert posterior.power_std_db < 2


def test_one_wild_reading_cannot_wipe_out_the_truth(model):
    readings = [*hear(TX, AROUND[:3]), Measurement(9, 10, 10, 0, 0.5, 60.0)]
    assert error(fuse(model, readings)) < 0.5


def test_a_moving_transmitter_is_tracked_with_skewed_clocks_and_late_readings(model):
    track = np.linspace((40, 45), (58, 52), 40)
    readings = hear(track, np.tile(AROUND[::4], (10, 1)), rate_hz=2.0)
    localizer = Localizer(model, AREA, tx_speed=1.0)
    for index in np.arange(40).reshape(-1, 2)[:, ::-1].ravel():
        localizer.update(
            replace(readings[index], stamp=readings[index].stamp + 0.1 * (index % 4), receiver=str(index % 4))
        )
    posterior = localizer.posterior()
    assert error(posterior, track[-1]) < 1.5
    assert posterior.credible_region()[AREA.cell_of(*track[-1])] and posterior.credible_area() < 25


def test_a_parked_robot_stays_honest_about_a_transmitter_that_may_move(model):
    posterior = fuse(model, hear((50, 50), [(10, 50, 0.2)] * 300, rate_hz=50, yaw_std=TWO_DEGREES), tx_speed=0.3)
    assert math.sqrt(posterior.covariance[1, 1]) > 0.7 * 40 * TWO_DEGREES


@pytest.mark.parametrize(("tx_speed", "readings_after"), [(0.5, 6), (0.0, 24)])
def test_a_transmitter_that_is_carried_away_is_found_again(model, tx_speed, readings_after):
    after = hear((30, 70), ring((50, 50), 45, readings_after), start=16)
    assert error(fuse(model, hear(TX, AROUND) + after, tx_speed=tx_speed), (30, 70)) < 1.5


@pytest.mark.parametrize("leap_s", [50, 1e9])
def test_one_stamp_from_the_future_does_not_spoil_tracking(model, leap_s):
    readings = hear(TX, AROUND)
    localizer = Localizer(model, AREA, tx_speed=0.5)
    for reading in [*readings[:12], replace(readings[12], stamp=leap_s), *readings[13:]]:
        localizer.update(reading)
    assert total_variation(localizer.posterior().probability, fuse(model, readings, tx_speed=0.5).probability) < 0.2


def test_many_readings_of_an_unknown_power_leave_no_gaps_in_range(model):
    """From a short stretch of road only the level tells the range, so the map must follow the power's prior."""
    road = [(10 + 0.2 * step, 50.5, 0.0) for step in range(40)]
    along = fuse(model, hear((55, 50.5), road, yaw_std=TWO_DEGREES), power_std_db=6.0).probability.sum(0)[45:75]
    assert np.abs(np.diff(np.log(along))).max() < 0.5


@pytest.mark.parametrize("fault", ["none", "outliers", "sign", "power", "outside"])
def test_readings_that_contradict_the_model_are_reported(model, fault):
    readings = hear(
        (125, 60) if fault == "outside" else TX, ring((50, 50), 30, 20, 0.8), power_db=12.0 * (fault == "power")
    )
    if fault in ("sign", "outliers"):
        wrong = len(readings) if fault == "sign" else 2
        readings[:wrong] = [replace(reading, aoa=-reading.aoa) for reading in readings[:wrong]]
    consistency = fuse(model, readings).consistency
    assert consistency.ok == (fault in ("none", "outliers"))
    assert ("contradict" in consistency.message) != consistency.ok


@pytest.mark.slow
def test_memory_and_work_stay_bounded_however_many_readings_come():
    """100,000 readings: 99 repeats from each of 1,000 places."""
    localizer, rng, sizes = (
        Localizer(load_model("bearing", spread=0.05), AREA, max_places=64),
        np.random.default_rng(0),
        [],
    )
    for index, (x, y) in enumerate(AREA.sample(rng, 1000).tolist()):
        angles = math.atan2(TX[1] - y, TX[0] - x) + rng.normal(0, 0.05, 100)
        localizer.update_many(Measurement(index, x, y, 0.0, aoa) for aoa in angles.tolist())
        if index % 250 == 249:
            sizes.append((psutil.Process().memory_info().rss, len(localizer.estimator.places.kept().places)))
    posterior = localizer.posterior()
    assert posterior.readings == 100_000 and error(posterior) < 0.2 and np.isfinite(posterior.probability).all()
    memory, places = np.array(sizes).T
    assert memory[-1] - memory[0] < 20e6 and places.max() <= 64


def test_before_any_reading_the_map_is_the_prior(model):
    prior = np.random.default_rng(0).random(AREA.shape) * (np.arange(100) >= 37)
    posterior = Localizer(model, AREA, prior).posterior()
    np.testing.assert_allclose(posterior.probability, prior / prior.sum(), rtol=1e-4)
    assert posterior.sample(5000, 0)[:, 0].min() >= 37


@pytest.mark.parametrize("tx_speed", [0.0, 1.0])
def test_an_impossible_cell_stays_impossible(model, tx_speed):
    prior = np.ones(AREA.shape)
    prior[40:46, 59:64] = 0
    posterior = fuse(model, hear(TX, AROUND, yaw_std=0.1), prior=prior, tx_speed=tx_speed)
    assert ((posterior.probability > 0) == (prior > 0)).all()
    assert prior[AREA.cell_of(*posterior.map_xy)] == 1


def test_the_summaries_agree_with_the_map(model):
    grid = Grid(10, -5, 90, 60, 0.5)
    posterior = fuse(model, hear(TX, AROUND[:2], yaw_std=0.1), grid)
    mass, centres = posterior.probability.astype(float), grid.centres().reshape(-1, 2)
    region = posterior.credible_region(0.9)
    assert 0.9 - 1e-6 <= mass[region].sum() < 0.9 + mass[region].min() and mass[region].min() >= mass[~region].max()
    assert posterior.credible_area(0.9) == region.sum() * 0.25
    assert posterior.entropy == pytest.approx(-(mass * np.log(mass)).sum(), abs=1e-3)
    np.testing.assert_allclose(posterior.covariance, np.cov(centres.T, aweights=mass.ravel(), bias=True), atol=0.1)
    assert np.mean([region[grid.cell_of(*xy)] for xy in posterior.sample(4000, 0)]) == pytest.approx(0.9, abs=0.02)


def test_a_posterior_is_a_snapshot_and_reset_forgets(model):
    readings, localizer = hear(TX, AROUND), Localizer(model, AREA)
    localizer.update(readings[0])
    early = localizer.posterior()
    localizer.update_many(readings[1:])
    localizer.reset()
    np.testing.assert_array_equal(early.probability, fuse(model, readings[:1]).probability)
    np.testing.assert_allclose(localizer.posterior().probability, 1e-4, rtol=1e-5)


def test_without_fusion_the_map_shows_the_latest_reading(model):
    readings = hear(TX, AROUND)
    np.testing.assert_array_equal(
        fuse(model, readings, fuse=False).probability, fuse(model, readings[-1:], fuse=False).probability
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": -np.ones(AREA.shape)}, "negative"),
        ({"prior": np.zeros(AREA.shape)}, "zero everywhere"),
        ({"prior": np.ones((3, 3))}, "shape"),
        ({"prior": np.full(AREA.shape, np.nan)}, "finite"),
        ({"power_std_db": -1}, "power_std_db must be"),
        ({"tx_speed": math.inf}, "tx_speed must be"),
        ({"max_place": 8}, "did you mean max_places"),
    ],
)
def test_bad_settings_are_refused(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        Localizer(model, AREA, **arguments)


@pytest.mark.parametrize(
    "changes", [{"x": math.nan}, {"aoa": math.inf}, {"y": 1e256}, {"yaw_std": -0.1}, {"stamp": "1"}, {"snr_db": None}]
)
def test_a_bad_reading_changes_nothing(model, changes):
    readings, localizer = hear(TX, AROUND[:2]), Localizer(model, AREA)
    localizer.update(readings[0])
    with pytest.raises(ValueError, match=next(iter(changes))):
        localizer.update_many([readings[1], replace(readings[1], **changes)])
    np.testing.assert_array_equal(localizer.posterior().probability, fuse(model, readings[:1]).probability)


def test_a_grown_grid_keeps_the_evidence_of_its_old_cells(model):
    readings = hear(TX, ring((50, 50), 30, 40, 1.2), yaw_std=0.05)
    grown, localizer = Grid(-33, -7, 120, 131, 1.0), Localizer(model, Grid(30, 20, 80, 70, 1.0), max_places=8)
    localizer.update_many(readings)
    before = localizer.posterior().probability
    localizer.regrid(grown)
    assert total_variation(localizer.posterior().probability[27:77, 63:113], before) < 0.01


def test_max_places_takes_effect_on_a_running_localizer():
    localizer = Localizer(load_model("bearing"), AREA)
    localizer.options = replace(localizer.options, max_places=8)
    localizer.update_many(hear(TX, AROUND))
    assert localizer.posterior().consistency.places <= 8
