"""Choosing a device, and the stand-in for a GPU that other tests rely on."""

import numpy as np
import pytest
import torch
from devices import DEVICE, StandInGpu

from mccle_ros import load_model
from mccle_ros.compute import resolve_device
from mccle_ros.notices import Notice


def test_auto_takes_a_gpu_that_works(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    with StandInGpu() as gpu:
        assert resolve_device("auto").type == "cuda" and gpu.transfers == [1]


def test_auto_falls_back_and_names_the_cause(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nFor debugging consider ...")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", fail)
    with pytest.warns(Notice, match="CPU.*no kernel image is available;"):
        assert resolve_device("auto").type == "cpu"


@pytest.mark.parametrize("name", ["default", "bayes", "bearing", "warehouse", "mapped"])
def test_a_model_scores_alike_on_the_stand_in(name):
    given = np.random.default_rng(0).uniform(1, 20, (2, 7, 2)), [[3, 4, 0], [9, 5, 1]], [0.1, -0.4], [35, 40]
    model = load_model(name, device="cpu", scenario="warehouse" if name == "mapped" else None)
    expected = model.log_likelihood(*given)
    with StandInGpu() as gpu:
        assert model.to(DEVICE).device == DEVICE
        np.testing.assert_array_equal(model.log_likelihood(*given), expected)
    assert gpu.transfers[-1] == 14


@pytest.mark.parametrize("is_inference", [False, True])
def test_the_stand_in_keeps_cudas_rules(is_inference):
    with StandInGpu() as gpu, torch.inference_mode(is_inference):
        array = np.ones(3, np.float32)
        host, there = torch.ones(3), torch.as_tensor(array, device=DEVICE)
        there[:2] = host[:2] * 2
        for own in (there[host > 0], there * host[0], there.new_tensor([1]), host.to(there), there.sort().values):
            assert own.device == DEVICE
        for mixed in (lambda: there + host, lambda: torch.cat([there, host]), lambda: host[there > 0]):
            with pytest.raises(RuntimeError, match="same device"):
                mixed()
        for converted in (there.numpy, lambda: np.asarray(there), lambda: there * array):
            with pytest.raises(TypeError):
                converted()
        assert not gpu.transfers and array.sum() == 3
        assert there.cpu().numpy().tolist() == [2, 2, 1] and there[1:].tolist() == [2, 1] and there.sum() == 5
        assert gpu.transfers == [3, 2, 1]
