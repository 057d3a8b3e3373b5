import json

import numpy as np
import pytest

from mccle_ros.studies.estimators.usual import cauchy_loss
from mccle_ros.studies.worlds.any_length import ANY_LENGTH_DRIVES, field


def test_a_field_has_unit_variance_and_its_length():
    rng = np.random.default_rng(0)
    values = np.array([field(np.array([0, 6 + 8j]), 10, rng) for _ in range(3000)])
    assert np.cov(values.T)[0] == pytest.approx([1, np.exp(-0.5)], abs=0.08)


@pytest.mark.parametrize(("name", "usual_m"), [("car", 436), ("long-echo", 5.2), ("chassis", 1.3), ("gyro", 1.1)])
def test_the_plain_method_has_about_its_usual_error(name, usual_m):
    kind, rng, errors_m = ANY_LENGTH_DRIVES[name], np.random.default_rng(0), []
    for drive in (kind.simulate(rng) for _ in range(5)):
        xy, _ = next(cauchy_loss(None, kind.grid, drive, [len(drive.readings)], rng))
        errors_m.append(np.linalg.norm(xy - drive.tx_xy[-1]))
    assert usual_m / 4 < np.median(errors_m) < 4 * usual_m


@pytest.mark.slow
def test_evaluate_puts_ours_beside_the_plain_method(mccle):
    flags = "--runs", 1, "--channel", "free-space", "--json"
    result = json.loads(mccle("evaluate", "--drives", "car", "long echo", *flags)[1])
    assert list(result) == ["car", "long-echo"] and result["long-echo"]["mccle"]["readings"] == [5, 10, 20, 40]
    assert all(list(own) == ["mccle", "Cauchy loss"] for own in result.values())
