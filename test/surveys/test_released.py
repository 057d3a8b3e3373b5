"""A `calibrated` model and a saved map of it, both written by the first release from a simulated survey."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.inference.state import load_state

FOLDER = Path(__file__).parent / "released"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
READINGS = [Measurement(**own) for own in EXPECTED["readings"]]


def localizer():
    return Localizer(load_model(FOLDER / "calibrated.safetensors"), Grid(0, 0, 10, 8, 0.2))


def test_it_scores_as_it_did():
    columns = zip(*(((own.x, own.y, own.yaw), own.aoa, own.snr_db, own.receiver) for own in READINGS), strict=True)
    scores = localizer().model.log_likelihood([EXPECTED["candidates"]] * len(READINGS), *columns)
    np.testing.assert_allclose(scores, EXPECTED["scores"], atol=1e-4)


def test_it_locates_as_it_did():
    fresh = localizer()
    fresh.update_many(READINGS)
    posterior = fresh.posterior()
    assert math.dist(posterior.map_xy, EXPECTED["map_xy"]) < 0.2 and posterior.consistency.ok
    assert posterior.credible_region(0.9)[posterior.grid.cell_of(*EXPECTED["tx_xy"])]


@pytest.mark.slow
def test_its_saved_map_is_restored():
    posterior = load_state(FOLDER / "calibrated.state", localizer)[""].posterior()
    assert posterior.readings == len(READINGS) and math.dist(posterior.map_xy, EXPECTED["map_xy"]) < 0.2
    assert posterior.credible_area() == pytest.approx(EXPECTED["area_90_m2"], rel=0.3)
