"""A version 1 state gives the posterior that the release which wrote it had.

That release made the files from simulated readings, and `expected.json` from its own posteriors. To keep the files
small, the two with a folded past were folded at a coarser tolerance than usual.
"""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from world import ring

from mccle_ros import Grid, Localizer, Measurement
from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.inference.state.version_1.reading import read_version_1
from mccle_ros.models.store import load_model
from mccle_ros.storage.containers import ArrayFormat

FOLDER = Path(__file__).parent / "version_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def contents(name):
    header, arrays = ArrayFormat("state", 1, 1 << 24).read(FOLDER / f"{name}.state")
    return header["maps"][""], {key.removeprefix("0/"): array for key, array in arrays.items()}


def read(name, saved, arrays):
    return read_version_1(load_model(EXPECTED[name]["model"]), saved, arrays, **EXPECTED[name]["options"])


def restored(name):
    model, options = load_model(EXPECTED[name]["model"]), EXPECTED[name]["options"]
    return load_state(FOLDER / f"{name}.state", lambda: Localizer(model, Grid(), **options))[""]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_position_and_the_region_are_as_they_were(name):
    posterior, expected = restored(name).posterior(), EXPECTED[name]
    assert posterior.readings == contents(name)[0]["readings"] and posterior.consistency.ok
    assert posterior.credible_area() == pytest.approx(expected["area_90_m2"], rel=0.15)
    for key, deviations in (("mean_xy", 0.2), ("map_xy", 0.5))[: 1 if name == "empty" else 2]:
        miss_m = getattr(posterior, key) - expected[key]
        assert miss_m @ np.linalg.solve(expected["covariance"], miss_m) < deviations**2


@pytest.mark.slow
def test_the_power_is_as_it_was():
    posterior, expected = restored("power-folded").posterior(), EXPECTED["power-folded"]
    found = posterior.power_db, posterior.power_std_db
    assert found == pytest.approx((expected["power_db"], expected["power_std_db"]), abs=0.1)


@pytest.mark.slow
def test_a_migrated_map_takes_more_readings_and_is_saved_anew(tmp_path):
    localizer = restored("bearing-folded")
    before, (x, y) = localizer.posterior(), EXPECTED["bearing-folded"]["map_xy"]
    localizer.update_many(Measurement(1e3, *pose, 0.0) for pose in ring((x, y), 3, 12, turn=0))
    save_state(tmp_path / "state", {"": localizer})
    after = load_state(tmp_path / "state", lambda: Localizer(localizer.model, Grid()))[""].posterior()
    assert after.readings == before.readings + 12 and after.credible_area() < before.credible_area()
    assert math.dist(after.map_xy, (x, y)) < 0.2


def test_a_merged_place_gives_the_angle_of_its_repeats_and_not_of_its_first_reading():
    saved, arrays = contents("bearing-folded")
    assert saved["places"][-1]["count"] > 1
    saved["places"][-1]["first"][4] += 0.5
    reading = read("bearing-folded", saved, arrays).readings[-1]
    assert abs(wrap(reading.yaw + reading.aoa - math.atan2(7 - reading.y, 9 - reading.x))) < 0.07


@pytest.mark.parametrize("name", ["bearing-folded", "prior"])
def test_damage_is_refused(name):
    saved, arrays = contents(name)
    cases = [
        (saved, {**arrays, key: bad})
        for key, array in arrays.items()
        for bad in (array.ravel()[:0], np.full((2, 3), np.nan))
    ]
    cases += [({**saved, key: None}, arrays) for key in ("places", "clock")]
    for damage in ({"count": 0}, {"totals": [math.nan] * 6}, {"totals": []}, {"first": [1]}):
        cases.append(({**saved, "places": [{**place, **damage} for place in saved["places"]]}, arrays))
    for case in cases:
        with pytest.raises((ValueError, KeyError, TypeError)):
            read(name, *case)


@pytest.mark.slow
def test_a_migrated_map_goes_on_hearing_the_places_that_it_knew():
    localizer = restored("bearing-folded")
    before, last = localizer.posterior(), read("bearing-folded", *contents("bearing-folded")).readings[-1]
    localizer.update(replace(last, aoa=last.aoa + 0.05))
    assert localizer.posterior().receivers and not np.array_equal(localizer.posterior().probability, before.probability)


@pytest.mark.slow
def test_the_repeats_of_a_parked_robot_still_give_the_range():
    """From 60 m, 100 repeats gave 0.8 m². One of them gives hundreds."""
    posterior = load_state(FOLDER / "parked.state", lambda: Localizer(load_model("default"), Grid()))[""].posterior()
    assert math.dist(posterior.map_xy, (61.3, 42.7)) < 1 and posterior.credible_area() < 2.5
