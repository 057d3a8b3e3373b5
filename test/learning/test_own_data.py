"""A researcher's own arrays: reading them, training on them, and many posteriors at once."""

import json
import math

import numpy as np
import pytest
import torch

import mccle_ros
from mccle_ros import Grid, Localizer, Measurement, Model, load_model, posteriors
from mccle_ros.cli.main import main
from mccle_ros.geometry.angles import wrap
from mccle_ros.models.kinds.empirical import rough_fit
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.own_data import own_data
from mccle_ros.radio.scenario import Scenario
from mccle_ros.radio.simulation import draw_examples

SPREAD_RAD, OFFSET_RAD, FADING_DB = 0.08, 0.1, 3.0


def readings(count, seed=0):
    """A radio that is nothing like the simulator's: RSSI in dBm, an exponent of 3, and a turned mount."""
    rng = np.random.default_rng(seed)
    (tx_xy, rx_xy), yaw = rng.uniform(0, 40, (2, count, 2)), rng.uniform(-math.pi, math.pi, count)
    dx, dy = (tx_xy - rx_xy).T
    aoa = wrap(np.arctan2(dy, dx) - yaw + rng.normal(OFFSET_RAD, SPREAD_RAD, count))
    level_db = -35 - 30 * np.log10(np.hypot(dx, dy)) + rng.normal(0, FADING_DB, count)
    return {"tx_xy": tx_xy, "rx_pose": np.column_stack([rx_xy, yaw]), "aoa": aoa, "snr_db": level_db}


class Formula(Model):
    """The exact likelihood of those readings, once its spread is right."""

    def __init__(self, spread_rad=SPREAD_RAD):
        super().__init__()
        self.log_spread = torch.nn.Parameter(torch.tensor(math.log(spread_rad)))

    def score_batch(self, candidates, rx_pose, aoa=None, snr_db=None):
        dx, dy = (candidates - rx_pose[:, None, :2]).unbind(-1)
        miss = wrap(torch.atan2(dy, dx) - rx_pose[:, 2:] + OFFSET_RAD - aoa[:, None]) / self.log_spread.exp()
        return -0.5 * (miss**2 + ((-35 - 30 * dx.hypot(dy).log10() - snr_db[:, None]) / FADING_DB) ** 2)


def test_the_rough_fit_finds_the_radio():
    data = own_data(readings(4000))
    scenario, fit = rough_fit(data.scenario, data.read())
    assert fit.path_loss_exponent == pytest.approx(3, abs=0.1)
    assert fit.offset_rad == pytest.approx(OFFSET_RAD, abs=0.01)
    assert math.exp(fit.log_spread) == pytest.approx(SPREAD_RAD, rel=0.2)
    assert not scenario.array.is_line


@pytest.mark.slow
def test_a_network_learns_an_unknown_radio_from_a_file_and_fuses_it(tmp_path, capsys):
    np.savez(tmp_path / "train.npz", **readings(8000))
    np.savez(tmp_path / "test.npz", **(test := readings(1000, 1)))
    out = str(tmp_path / "model")
    assert main(["train", "--data", str(tmp_path / "train.npz"), "--out", out, "--epochs", "8"]) == 0
    printed = capsys.readouterr()
    assert "epoch 8 of 8: loss" in printed.err
    assert main(["evaluate", "--data", str(tmp_path / "test.npz"), "--model", out, "bearing", "--json"]) == 0
    learned, formula = json.loads(capsys.readouterr().out)["models"].values()
    assert learned["loss"] < mccle_ros.evaluate(Formula(), test)["loss"] + 0.1 < formula["loss"]
    assert 0.86 < learned["coverage_90"] < 0.94
    assert float(printed.out.split("loss ")[1].split()[0]) == pytest.approx(learned["loss"], abs=0.15)

    localizer = Localizer(load_model(out), Grid(0, 0, 40, 40, 0.25), power_std_db=10)
    for step, turn in enumerate(np.linspace(0, 5, 20)):
        x, y, range_m = 25 + (r := 6 + 2 * turn) * math.cos(turn), 15 + r * math.sin(turn), r
        localizer.update(Measurement(step, x, y, turn + math.pi, OFFSET_RAD, -35 + 9 - 30 * math.log10(range_m)))
    assert localizer.posterior().map_xy == pytest.approx((25, 15), abs=0.7)
    assert localizer.posterior().power_db == pytest.approx(9, abs=2)


@pytest.mark.slow
def test_a_table_of_scattered_positions_trains_the_network_too(tmp_path, capsys):
    table, path = np.column_stack(list(readings(1200).values())), tmp_path / "table.csv"
    np.savetxt(path, table, delimiter=",", header="tx_x,tx_y,rx_x,rx_y,rx_yaw,aoa,rssi", comments="")
    assert main(["train", "--data", str(path), "--out", str(tmp_path / "model"), "--epochs", "1"]) == 0
    assert main(["evaluate", "--data", str(path), "--model", str(tmp_path / "model")]) == 0
    assert "empirical, 1,200 readings" in capsys.readouterr().out


def test_a_model_of_ones_own_is_trained_in_place_from_tensors():
    model, data = Formula(0.4), {name: torch.tensor(own) for name, own in readings(3000).items()}
    assert mccle_ros.train(data, model, epochs=4, batch_size=32, learning_rate=0.05) is model
    assert model.log_spread.exp().item() == pytest.approx(SPREAD_RAD, rel=0.2)


def test_one_with_only_score_gets_the_batched_form_with_its_gradients():
    class OneByOne(Formula):
        score_batch = Model.score_batch

        def score(self, candidates, reading):
            return -((candidates[:, 0] - reading.x - reading.extra["gap"][1]) ** 2) / self.log_spread.exp()

    scores = (model := OneByOne(1.0)).score_batch([(3, 0), (5, 0)], [(1, 0, 0), (2, 0, 0)], gap=[(0, 1), (0, 3)])
    assert scores.tolist() == [[-1, -9], [-4, 0]]
    scores.sum().backward()
    assert model.log_spread.grad == 14


@pytest.mark.parametrize("name", ["default", "paper", "bearing"])
def test_score_batch_is_log_likelihood_with_gradients_and_one_grid(name):
    model, grid = load_model(name), torch.tensor([(20.0, 21.0), (60.0, 30.0)], requires_grad=True)
    heard = [(10, 20, 0.3), (50, 50, 0.0), (0, 0, 1.0)], [-0.1, 0.4, 0.0], [31.0, 22.0, 15.0]
    scores = model.score_batch(grid, *map(torch.tensor, heard))
    np.testing.assert_allclose(scores.detach(), model.log_likelihood([grid.tolist()] * 3, *heard), atol=1e-3)
    scores.sum().backward()
    assert grid.grad.abs().sum() > 0


def _changed(name, change):
    data = readings(1500)
    return data | {name: change(data[name], data)}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (_changed("aoa", lambda own, _: np.degrees(own)), "aoa must be in radians"),
        (_changed("aoa", lambda own, _: -own), "counts clockwise"),
        (_changed("aoa", lambda own, data: wrap(own + data["rx_pose"][:, 2])), "counts from the x axis"),
        (_changed("aoa", lambda own, _: own[::-1]), "does not point at tx_xy"),
        (_changed("aoa", lambda own, _: own[1:]), r"aoa must have shape \[n\]"),
        (_changed("rx_pose", lambda own, _: own * (1, 1, 57.3)), "yaw of rx_pose must be in radians"),
        (_changed("rx_pose", lambda own, _: own[:, :2]), r"rx_pose must have shape \[n, 3\]"),
        (_changed("tx_xy", lambda own, _: own / 1e5), "tx_xy must be in metres"),
        (_changed("snr_db", lambda own, _: 10 ** (own / 10 + 9)), "snr_db must be in dB"),
        (_changed("snr_db", lambda own, _: 10 ** (own / 10)), "snr_db must be a level in dB"),
        (_changed("snr_db", lambda own, _: np.insert(own[1:], 7, np.nan)), "snr_db must be finite.*row 7"),
        (_changed("snr_db", lambda own, _: own.astype(object)), "snr_db.npy.*never unpickled"),
        ({name: own for name, own in readings(1500).items() if name != "aoa"}, "needs aoa, and the data has none"),
        ({"tx": np.zeros((9, 2))}, "tx_xy is missing; there are only tx"),
    ],
)
def test_wrong_arrays_are_refused_by_name(data, words, tmp_path):
    np.savez(tmp_path / "data.npz", **data)
    with pytest.raises(ValueError, match=words):
        mccle_ros.train(tmp_path / "data.npz")


def test_one_fixed_transmitter_is_seen_from_its_receivers():
    data = readings(50)
    data["rx_pose"][:, :2] -= data["tx_xy"]
    with pytest.warns(UserWarning, match="tx_xy never changes"):
        moved = own_data(data | {"tx_xy": np.zeros((50, 2))}).read()
    np.testing.assert_allclose(moved.tx_xy - moved.rx_pose[:, :2], -data["rx_pose"][:, :2])


def brute_force(model, grid, examples, points):
    fine = Grid(grid.x_min, grid.y_min, grid.x_max, grid.y_max, grid.resolution / points).centres().reshape(-1, 2)
    fine = fine + np.random.default_rng(0).uniform(-0.5, 0.5, fine.shape) * grid.resolution / points
    with torch.no_grad():
        mass = model.checked_batch(fine, examples.rx_pose, examples.heard()).softmax(1)
    return mass.view(len(examples), grid.shape[0], points, grid.shape[1], points).sum((2, 4))


@pytest.mark.slow
def test_posteriors_are_each_cells_mass_and_cover_nine_in_ten():
    examples = draw_examples(Scenario(), FreeSpace(Scenario()), 2000, np.random.default_rng(5))
    model, grid = load_model("default"), Grid(resolution=2)
    mass = posteriors(model, grid, examples.rx_pose, examples.aoa, examples.snr_db)
    truth = torch.stack([own[grid.cell_of(*xy)] for own, xy in zip(mass, examples.tx_xy, strict=True)])
    assert 0.88 < ((mass * (mass > truth[:, None, None])).sum((1, 2)) < 0.9).float().mean() < 0.92
    assert (mass[:8] - brute_force(model, grid, examples[:8], 10)).abs().sum((1, 2)).mean() / 2 < 0.1


def test_posteriors_of_ones_own_model_on_a_grid_that_is_not_square():
    examples, grid = own_data(readings(4)).read(), Grid(-10, 0, 50, 40, 2)
    mass = posteriors(Formula(), grid, examples.rx_pose, **examples.heard())
    assert (mass - brute_force(Formula(), grid, examples, 12)).abs().sum((1, 2)).max() / 2 < 0.05
