"""From generated buildings to a model for any map."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from mccle_ros import load_model
from mccle_ros.models.store import weights_of
from mccle_ros.radio.collection import building_scenario, open_data_sets
from mccle_ros.radio.scenario import Scenario


def test_buildings_vary_and_suit_the_carrier():
    scenes = [building_scenario(Scenario(carrier_hz=0.433e9), 0, index).scene for index in range(6)]
    assert {scene.material for scene in scenes} == {"wood", "glass"}
    assert len({scene.source for scene in scenes}) == 6


@pytest.mark.slow
def test_a_users_radio_gets_a_model_of_its_own_resumably_and_on_two_ranks(sionna, mccle, tmp_path):
    radio, data, model = tmp_path / "radio.yaml", tmp_path / "data", tmp_path / "own.safetensors"
    radio.write_text("carrier_hz: 2.4e9\narray: {layout: circular, elements: 5, spacing_wavelengths: 0.4}\n")
    simulate = "simulate", "--scenario", radio, "--buildings", 2, "--count", 1200, "--out", data
    assert mccle(*simulate)[0] == 0
    first, second = (each.shard_path(0) for each in open_data_sets(data))
    second.unlink()
    assert "lacks 1 of its 2 buildings" in mccle("train", "--data", data, "--out", model)[2]
    written = first.stat().st_mtime_ns
    assert mccle(*simulate)[0] == 0 and first.stat().st_mtime_ns == written
    assert "another radio, count or seed" in mccle(*simulate, "--seed", 3)[2]

    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", "2", "--master-port", "29519"]
    train = ["--master-addr", "127.0.0.1", "-m", "mccle_ros.cli", "train", "--data", data, "--out", model]
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo"}
    subprocess.run([*torchrun, *train, "--epochs", "2", "--batch-size", "64"], check=True, env=environment)
    own = load_model(model)
    assert (own.kind, own.scenario.carrier_hz) == ("mapped", 2.4e9)
    assert json.loads(mccle("evaluate", "--model", model, "--data", first.parent, "--json")[1])["loss"] < -0.2
    assert "carrier_hz" in mccle("train", "--data", data, "--start", "mapped", "--out", tmp_path / "other")[2]

    tuned = tmp_path / "tuned"
    assert mccle("train", "--data", first.parent, "--start", model, "--epochs", 1, "--out", tuned)[0] == 0
    steps = [np.abs(new - weights_of(own)[name]).max() for name, new in weights_of(load_model(tuned)).items()]
    assert 0 < max(steps) < 0.01
