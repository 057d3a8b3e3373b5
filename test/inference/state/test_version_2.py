"""A version 2 state gives the posterior that the release which wrote it had.

That release made the files from simulated readings, and `expected.json` from its own posteriors. In `fixed`, four
receivers' places are all still open; in `open`, one place is, after a drive.
"""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rooms import TX, heard_from, room
from scipy.special import softmax
from world import fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, load_model
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.inference.state.file import FORMAT

FOLDER = Path(__file__).parent / "version_2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def restored(name, path=None, **options):
    model, options = load_model(EXPECTED[name]["model"]), EXPECTED[name]["options"] | options
    model = model.with_map(room()) if model.follows_map else model
    return load_state(path or FOLDER / f"{name}.state", lambda: Localizer(model, Grid(), **options))[""]


def assert_as_it_was(posterior, name):
    expected = EXPECTED[name]
    assert posterior.readings == expected["readings"]
    area_m2 = expected["area_90_m2"]
    if name == "fixed":
        # Open places are in no filter, and are scored as new readings would be, under a wider prior of the spread.
        area_m2 = fuse(load_model(expected["model"]), posterior.kept_readings, Grid()).credible_area()
        assert 0.6 < area_m2 / expected["area_90_m2"] < 2.5
    assert posterior.credible_area() == pytest.approx(area_m2, rel=0.15)
    for key, deviations in (("mean_xy", 0.2), ("map_xy", 0.5)):
        miss_m = getattr(posterior, key) - expected[key]
        assert miss_m @ np.linalg.solve(expected["covariance"], miss_m) < deviations**2
    found = posterior.power_db, posterior.power_std_db
    assert found == pytest.approx((expected["power_db"], expected["power_std_db"]), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_position_the_region_and_the_power_are_as_they_were_also_when_saved_anew(tmp_path, name):
    localizer = restored(name)
    assert_as_it_was(localizer.posterior(), name)
    assert localizer.posterior().consistency.ok
    save_state(tmp_path / "state", {"": localizer})
    again = restored(name, tmp_path / "state").posterior()
    assert_as_it_was(again, name)
    assert total_variation(again.probability, localizer.posterior().probability) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), [("moving", {"tx_speed": 0}), ("open", {"errors": "declared"})])
def test_it_opens_under_other_options(name, options):
    assert_as_it_was(restored(name, **options).posterior(), name)


def test_a_still_state_opens_in_the_tracker_which_doubles_the_variance_of_a_formula():
    posterior, expected = restored("open", tx_speed=1e-3).posterior(), EXPECTED["open"]
    assert 1.5 < posterior.credible_area() / expected["area_90_m2"] < 3
    miss_m = posterior.mean_xy - expected["mean_xy"]
    assert miss_m @ np.linalg.solve(expected["covariance"], miss_m) < 0.5**2


def test_a_moving_transmitter_keeps_its_velocity():
    """The file's filters hold it in units of tx_speed over the root of 2, as their last two entries."""
    arrays, speed = FORMAT.read(FOLDER / "moving.state")[1], EXPECTED["moving"]["options"]["tx_speed"]
    velocity = arrays["0/mean"][-2:] @ softmax(arrays["0/log_weight"]) * speed / math.sqrt(2)
    assert restored("moving").posterior().velocity == pytest.approx(velocity, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["long-drive", "open", "generic"])
def test_the_same_readings_do_not_count_twice(name):
    localizer = restored(name)
    before = localizer.posterior()
    assert len(before.kept_readings) > 20
    localizer.update_many(before.kept_readings)
    assert localizer.posterior().credible_area() > 0.8 * before.credible_area()


def test_fixed_receivers_go_on_being_heard():
    localizer = restored("fixed")
    before = localizer.posterior()
    assert len(before.kept_readings) == before.readings and len(before.receivers) == 4
    turned = [replace(own, aoa=own.aoa + 0.1) for own in before.kept_readings if own.receiver == "r0"]
    localizer.update_many(turned * 3)
    assert math.dist(localizer.posterior().mean_xy, before.mean_xy) > 0.1


@pytest.mark.slow
def test_a_drive_goes_on_from_where_it_was_saved():
    localizer, tx_xy = restored("long-drive"), EXPECTED["long-drive"]["tx_xy"]
    localizer.update_many(hear(tx_xy, ring((50, 50), 40, 300), power_db=3, start=600, yaw_std=0.02))
    posterior = localizer.posterior()
    assert math.dist(posterior.map_xy, tx_xy) < 0.5 and posterior.consistency.ok
    assert posterior.credible_area() < EXPECTED["long-drive"]["area_90_m2"]


@pytest.mark.slow
def test_the_old_map_gives_way_if_the_transmitter_is_elsewhere():
    localizer = restored("moving", tx_speed=0)
    localizer.update_many(hear((30, 60), ring((50, 50), 30, 12), start=100))
    assert math.dist(localizer.posterior().map_xy, (30, 60)) < 1


@pytest.mark.slow
def test_among_walls_it_opens_before_the_map_comes_and_goes_on():
    localizer = load_state(FOLDER / "mapped.state", lambda: Localizer(load_model("mapped"), Grid()))[""]
    localizer.use_model(localizer.model.with_map(room()))
    assert_as_it_was(before := localizer.posterior(), "mapped")
    localizer.update_many(heard_from(TX, 18.0, y, stamp=20 + y) for y in (2.0, 4.0, 6.0))
    after = localizer.posterior()
    assert math.dist(after.map_xy, TX) < 0.3 and after.credible_area() < before.credible_area()
