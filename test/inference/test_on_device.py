"""The whole estimator on a stand-in for a GPU, and with its matrix products rounded as a GPU may."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from devices import DEVICE, StandInGpu
from own_models import TwoLobes, sense
from rooms import GRID, TX, heard_from, room
from sites import MadeUpSite
from tf32 import Tf32
from world import AREA, fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, load_model
from mccle_ros.inference.tracking.tracker import FIRST_PARTICLES
from mccle_ros.models.kinds.calibrated import Calibrated
from mccle_ros.surveys import evaluation
from mccle_ros.surveys.mapping import map_survey

OPEN_TX = (61.3, 42.7)
AROUND = ring((50, 50), 30, 5)
LARGE = Grid(0, 0, 100, 100, 0.1)
ALL_KINDS = "aoa", "snr_db", "range_m", "elevation"
IN_ROOM = [heard_from(TX, x, y, stamp=x) for x, y in ((11.0, 10.0), (14.0, 10.0), (17.0, 9.0), (18.5, 6.0))]
SITE = MadeUpSite(receivers=4)
ON_SITE = list(SITE.log(1, 1, ("level", "aoa")).measurements())
MOST_NUMBERS = 500


def on_cpu(name, **options):
    return lambda: load_model(name, device="cpu", **options)


@cache
def surveyed():
    log, positions = evaluation.labelled(SITE.log(30, 0, ("level", "aoa")))
    folds, rng = positions % 3, np.random.default_rng(0)
    held_out = [(0, part) for part in evaluation.problems(log[folds == 0], positions[folds == 0], rng, 5)]
    return map_survey(log, positions, folds, held_out, load_model("generic", device="cpu"), rng).whole


# Each is what makes the model, the readings, the grid and the options.
CASES = {
    "default": (on_cpu("default"), hear(OPEN_TX, AROUND, yaw_std=0.02), AREA, {}),
    "default, declared": (on_cpu("default"), hear(OPEN_TX, AROUND, yaw_std=0.02), AREA, {"errors": "declared"}),
    "default, power": (on_cpu("default"), hear(OPEN_TX, AROUND, position_std=0.2), LARGE, {"power_std_db": 4.0}),
    "bayes": (on_cpu("bayes"), hear(OPEN_TX, AROUND[:3]), AREA, {}),
    "bearing": (on_cpu("bearing"), sense(OPEN_TX, AROUND), LARGE, {}),
    "bearing, long": (on_cpu("bearing", spread=0.05), sense(OPEN_TX, ring((50, 50), 30, 54)), AREA, {}),
    "generic": (on_cpu("generic"), sense(OPEN_TX, AROUND, ALL_KINDS, z=6.0, pitch=0.02), AREA, {"tx_height": 0.0}),
    "levels": (on_cpu("generic", occupancy=room()), sense(TX, ring((14, 6), 3, 12), ALL_KINDS[1:2]), GRID, {}),
    "ranges": (on_cpu("generic", occupancy=room()), sense(TX, ring((14, 6), 3, 12), ALL_KINDS[2:3]), GRID, {}),
    "mapped": (on_cpu("mapped", occupancy=room()), IN_ROOM, GRID, {"prior": room().free}),
    "calibrated": (lambda: Calibrated([""], 100.0, True), sense(OPEN_TX, AROUND, ALL_KINDS[:2]), AREA, {}),
    "surveyed": (lambda: deepcopy(surveyed()), ON_SITE, Grid(0, 0, 20, 20, 0.4), {}),
    "moving": (on_cpu("default"), hear(OPEN_TX, AROUND, yaw_std=0.02), AREA, {"tx_speed": 1.0, "power_std_db": 2.0}),
    "one's own": (TwoLobes, sense(OPEN_TX, AROUND), AREA, {}),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_scoring_and_the_map_stay_on_the_device(name):
    make, readings, grid, options = CASES[name]
    model, expected = make(), fuse(make(), readings, grid, backend="torch", **options)
    with StandInGpu() as gpu:
        localizer = Localizer(model.to(DEVICE), grid, **options)
        gpu.transfers.clear()
        localizer.update_many(readings[:-1])
        localizer.posterior()
        localizer.update(readings[-1])
        posterior = localizer.posterior()
        probability, (*before, last) = posterior.probability, gpu.transfers
        found = posterior.map_xy, posterior.covariance, posterior.consistency, posterior.receivers
    assert last == probability.size and max(before) <= (4 * FIRST_PARTICLES if name == "moving" else MOST_NUMBERS)
    assert total_variation(probability, expected.probability) < 1e-4
    np.testing.assert_allclose(found[0], expected.map_xy, atol=1e-3)
    np.testing.assert_allclose(found[1], expected.covariance, rtol=1e-2, atol=1e-4)
    assert found[2] == expected.consistency
    for receiver, errors in expected.receivers.items():
        assert vars(found[3][receiver]) == pytest.approx(vars(errors), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("bearing", 0),
        ("generic", 0),
        ("bayes", 0),
        ("one's own", 0),
        ("default", 0.01),
        ("mapped", 0.01),
        ("levels", 0.02),
        ("ranges", 0.02),
    ],
)
def test_the_map_survives_tf32_and_only_a_network_notices_it(name, most):
    make, readings, grid, options = CASES[name]
    exact, model = fuse(make(), readings, grid, backend="torch", **options).probability, make()
    with Tf32():
        rough = fuse(model, readings, grid, backend="torch", **options).probability
    assert total_variation(rough, exact) <= most
