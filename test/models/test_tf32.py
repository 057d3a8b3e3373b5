"""A GPU may round the inputs of a matrix product to TF32. A network can bear that, and geometry cannot."""

import math

import numpy as np
import pytest
import torch
from tf32 import Tf32

from mccle_ros import load_model
from mccle_ros.maps.buildings import random_building
from mccle_ros.models.tensors import unit
from mccle_ros.models.walls.plan import Plan


def test_the_emulation_rounds():
    with Tf32(), torch.inference_mode():
        assert (torch.tensor([[1 + 2**-10], [1 + 2**-12]]) @ torch.ones(1, 1)).tolist() == [[1 + 2**-10], [1]]


def test_casts_are_unchanged(monkeypatch):
    monkeypatch.setattr("mccle_ros.models.walls.plan.LEAST_FAN", 1)
    plan, start = Plan(random_building(5)), torch.tensor([[[1.234, -2.345]]])
    direction, within_m = unit(torch.linspace(0, math.tau, 500)[None]), torch.full((1, 500), 15.0)

    def cast():
        rays = start, direction, within_m
        return *plan.drawn.cast(*rays), *plan.drawn.cast_fans(*rays), plan.is_unknown(start + 9 * direction)

    exact = cast()
    with Tf32():
        assert all(map(torch.equal, cast(), exact))


@pytest.mark.parametrize(
    ("name", "scenario", "most"),
    [("bayes", "circular", 0), ("default", None, 0.05), ("warehouse", None, 0.05), ("mapped", "warehouse", 0.05)],
)
def test_scores_are_nearly_unchanged(name, scenario, most):
    model, rng = load_model(name, device="cpu", scenario=scenario), np.random.default_rng(0)
    given = rng.uniform(1, 25, (3, 2000, 2)), rng.uniform(3, 20, (3, 3)), [0.1, 0.5, -1.0], [30, 40, 45]
    exact = model.log_likelihood(*given)
    with Tf32():
        change = np.abs(model.log_likelihood(*given) - exact)
    assert change[exact > exact.max(1, keepdims=True) - 20].max() <= most
