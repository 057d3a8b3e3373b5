"""`mccle train --model generic`, and the drives that it learns from."""

import numpy as np
import pytest
import torch

from mccle_ros import load_model
from mccle_ros.learning import table_fitting
from mccle_ros.learning.drive_errors import LevelDrives, RangeDrives
from mccle_ros.learning.drive_training import drive_loss
from mccle_ros.models.store import FORMAT, SHIPPED, fingerprint

CPU = torch.device("cpu")
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("drives", "name"), [(LevelDrives, "of_levels"), (RangeDrives, "of_ranges")])
def test_a_shipped_network_is_calibrated_on_new_drives_and_the_rivals_alone_give_nothing_away(drives, name):
    world, network = drives(2, seed=99), getattr(load_model("generic").drive_weights.networks_on(CPU), name)
    batches = [world.batch(96, 24, 16) for _ in range(12)]

    def loss(score):
        score.survey = network.survey
        return np.mean([drive_loss(score, own, CPU).item() for own in batches])

    def with_rivals(known, dx, dy, *_):
        """It would pick the truth if that lay in the middle of its rivals."""
        return -3 * torch.hypot(dx[..., 0] - dx[..., 0].mean(1, True), dy[..., 0] - dy[..., 0].mean(1, True)).log()

    assert loss(lambda known, dx, *_: 0 * dx[..., 0]) == pytest.approx(0, abs=1e-5) and loss(with_rivals) > 0
    assert loss(network) < min(-0.3, *(loss(lambda *own, t=t: t * network(*own)) for t in (0.6, 1.6)))


def test_a_short_run_gives_a_model_with_weights_of_its_own_that_opens_generics_states(mccle, tmp_path, monkeypatch):
    monkeypatch.setattr(table_fitting, "ROUNDS", 2)
    code, output, errors = mccle("train", "--model", "generic", "--drives", 3000, "--out", tmp_path / "model")
    assert code == 0 and "on levels" in output, errors
    own, shipped = load_model(tmp_path / "model"), load_model("generic")
    assert own.provenance["level_loss"] < 0 and own.provenance["range_loss"] < 0
    assert own.drive_weights.range_hypotheses != shipped.drive_weights.range_hypotheses
    assert fingerprint(own) == fingerprint(shipped)
    assert "--data is needed" in mccle("train", "--out", tmp_path / "model")[2]


@pytest.mark.parametrize(
    "damage", [lambda own: own[:, :3], lambda own: -own, lambda own: own * np.nan, lambda own: own[:0]]
)
def test_a_damaged_table_is_refused(tmp_path, damage):
    header, arrays = FORMAT.read(SHIPPED / "generic.safetensors")
    FORMAT.write(
        tmp_path / "model", header, arrays | {"lessons.ranges": np.ascontiguousarray(damage(arrays["lessons.ranges"]))}
    )
    with pytest.raises(ValueError, match="not a usable model"):
        load_model(tmp_path / "model")
