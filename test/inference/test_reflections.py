"""Fusion with the model `mapped`, in a room whose reflections have a closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import GRID, IMAGE, TX, heard_from, room
from world import total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.inference.state import load_state, save_state

PRIOR = room().free
DIRECT = [heard_from(TX, x, y, stamp=20 + x) for x, y in ((11.0, 10.0), (14.0, 10.0), (17.0, 9.0), (18.5, 6.0))]


@pytest.fixture(scope="module")
def mapped():
    return load_model("mapped", occupancy=room())


def mass_near(posterior, xy, radius_m):
    return posterior.probability[np.linalg.norm(GRID.centres() - xy, axis=-1) < radius_m].sum()


def test_the_map_of_one_reading_follows_direct_scoring(mapped):
    echo = heard_from(IMAGE, 5.0, 4.0, loss_db=7.0)
    scores = mapped.log_likelihood(GRID.centres().reshape(1, -1, 2), [[5, 4, echo.yaw]], [echo.aoa], [echo.snr_db])
    direct = np.exp(scores - scores.max()).reshape(GRID.shape) * PRIOR
    localizer = Localizer(mapped, GRID, PRIOR, fuse=False)
    localizer.update(echo)
    assert total_variation(localizer.posterior().probability, direct / direct.sum()) < 0.35


def test_driving_at_a_reflection_does_not_put_the_transmitter_on_the_wall(mapped):
    localizer, start = Localizer(mapped, GRID, PRIOR, power_std_db=6.0), np.array([5.0, 4.0])
    heading = (IMAGE - start) / math.dist(IMAGE, start)
    for step in range(8):
        localizer.update(replace(heard_from(IMAGE, *(start + step * heading), 7.0, step), yaw_std=0.02))
    posterior = localizer.posterior()
    assert posterior.credible_region(0.9)[GRID.cell_of(*TX)] and mass_near(posterior, (10.0, 11.8), 1.5) < 0.3
    localizer.update_many(DIRECT)
    assert mass_near(localizer.posterior(), TX, 1.0) > 0.9


@pytest.mark.parametrize("power_db", [-8.0, 8.0])
def test_an_unknown_power_is_learned(mapped, power_db):
    localizer = Localizer(mapped, GRID, PRIOR, power_std_db=6.0)
    localizer.update_many(replace(reading, snr_db=reading.snr_db + power_db) for reading in DIRECT)
    posterior = localizer.posterior()
    assert math.dist(posterior.map_xy, TX) < 0.3 and posterior.power_db == pytest.approx(power_db, abs=2.5)
    assert posterior.consistency.ok and posterior.receivers[""].outlier_share < 0.05


def test_a_map_may_come_late_and_saved_state_does_not_depend_on_it(mapped, tmp_path):
    localizer = Localizer(load_model("mapped"), GRID, PRIOR)
    localizer.update_many(DIRECT[:2])
    before = localizer.posterior().probability
    localizer.use_model(mapped)
    fresh = Localizer(mapped, GRID, PRIOR)
    fresh.update_many(DIRECT[:2])
    after = localizer.posterior().probability
    assert total_variation(after, fresh.posterior().probability) < 1e-6 and total_variation(after, before) > 0.05
    localizer.update_many(DIRECT[2:])
    save_state(tmp_path / "state", {"": localizer}, "map")
    restored = load_state(tmp_path / "state", lambda: Localizer(load_model("mapped"), GRID), "map")[""]
    assert math.dist(restored.posterior().map_xy, TX) < 0.3
    with pytest.raises(ValueError, match="with_map"):
        localizer.use_model(load_model("multipath"))


def test_noise_rules_out_all_that_is_in_plain_sight_up_to_the_walls(mapped):
    localizer = Localizer(mapped, GRID, PRIOR)
    for step in range(12):
        localizer.update(Measurement(step, 3.0 + step % 3, 2.0 + step % 2, 2.0 * step, 0.3, 8.5))
    assert localizer.posterior().probability[:, :90].sum() < 0.01


@pytest.mark.parametrize("name", ["mapped", "warehouse", "multipath"])
def test_more_silence_does_not_narrow_down_the_hidden_floor(mapped, name):
    site = load_model("warehouse").site
    grid = Grid(**site.area.flat(), resolution=0.25)
    setup = (mapped, GRID, PRIOR) if name == "mapped" else (load_model(name), grid, site.prior(grid))
    localizer, areas_m2 = Localizer(*setup), []
    for step in range(120):
        localizer.update(Measurement(step, 3.0 + step % 30 / 10, 2.0 + step // 30 * 0.3, 2.0 * step, 0.3, 8.5))
        areas_m2.append(localizer.posterior().credible_area())
    assert areas_m2[-1] > 0.6 * areas_m2[19]


def test_long_silence_leaves_no_holes_in_the_hidden_floor():
    walls = room().walls.copy()
    walls[:, 39:41] = True  # the robot is shut in, so nothing tells the spots beyond the partition apart
    localizer = Localizer(load_model("mapped", occupancy=replace(room(), walls=walls)), GRID, ~walls)
    for step in range(60):
        localizer.update(Measurement(step, 1.0 + step % 3, 1.0 + step % 10, 2.0 * step, 0.3, 8.5))
    hidden = localizer.posterior().probability[10:-10, 110:-10]
    assert hidden.min() > 0.3 * np.median(hidden)


def test_reflections_before_direct_readings_are_no_move_but_a_move_is(mapped):
    def fused(readings):
        localizer = Localizer(mapped, GRID, PRIOR, power_std_db=6.0)
        localizer.update_many(replace(reading, stamp=stamp, yaw_std=0.02) for stamp, reading in enumerate(readings))
        return localizer.posterior().consistency

    echoes = [heard_from(IMAGE, x, y, 7.0) for x in (3.0, 4.5, 6.0, 7.5) for y in (3.0, 4.0, 5.0)]
    places = [(x, y) for x in (12.0, 14.0, 17.0, 18.5) for y in (6.0, 8.0, 10.0)]
    direct = [heard_from(TX, *xy) for xy in places]
    assert fused(echoes + direct).ok
    assert "moved" in fused(direct + [heard_from(TX - 2, x + 0.7, y + 0.7) for x, y in places]).message
