import math

import numpy as np
import pytest
import torch
import yaml
from scipy.special import softmax
from world import AREA, REFERENCE

from mccle_ros import load_model
from mccle_ros.geometry.angles import wrap
from mccle_ros.learning.evaluation import assess, summarise
from mccle_ros.maps.site import Site
from mccle_ros.models.kinds import paper
from mccle_ros.models.tensors import Readings
from mccle_ros.notices import Notice
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario, load_scenario
from mccle_ros.radio.simulation import draw_examples


def at(range_m, bearing):
    return np.stack(np.broadcast_arrays(range_m * np.cos(bearing), range_m * np.sin(bearing)), -1).reshape(1, -1, 2)


def scores(model, candidates, aoa, snr_db):
    return model.log_likelihood(candidates, [[0, 0, 0]], [aoa], [snr_db])[0]


def test_the_paper_model_is_the_papers():
    readings = Readings.of([[0, 0, 0.5]], [0.25], [30.0], torch.device("cpu"))
    z = paper.features(torch.tensor([[100.0]]), torch.tensor([[0.7]]), readings)[0, 0]
    expected = [math.cos(1.2), math.sin(1.2), 2, 0.5, math.cos(0.5), math.sin(0.5), math.cos(0.75), math.sin(0.75)]
    np.testing.assert_allclose(z, expected, atol=1e-6)
    layers = [getattr(layer, "out_features", type(layer).__name__) for layer in load_model("paper").network]
    assert layers == [64, "ReLU", 16, "ReLU", 1]


def test_default_scores_the_same_in_any_frame_even_utm(model):
    candidates, turn, shift = at(np.linspace(5, 60, 50), 0.3), 2.0, np.array([500_000.0, 5_400_000.0])
    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    moved = model.log_likelihood(candidates @ rotation + shift, [[*shift, turn]], [0.3], [35.0])[0]
    np.testing.assert_allclose(moved, scores(model, candidates, 0.3, 35.0), atol=0.01)


def test_a_weak_reading_gives_a_mixture_of_a_cone_and_a_false_alarm(model):
    offset = AREA.centres().reshape(-1, 2) - (80, 50)
    mass = softmax(scores(model, offset[None], 0.5, 9.5))
    bearing = np.arctan2(offset[:, 1], offset[:, 0])
    in_cone, behind = np.abs(np.sin(bearing) - math.sin(0.5)) < 0.1, offset[:, 0] < 0
    assert 0.2 < mass[behind & ~in_cone].sum() < 0.9
    assert mass[behind & in_cone].mean() > 2 * mass[behind & ~in_cone].mean()


def test_a_line_of_elements_has_a_mirror_cone(model):
    def best(bearing):
        return scores(model, at(np.geomspace(0.5, 140, 400), bearing), 1.0, 25.0).max()

    assert best(math.pi - 1.0) == pytest.approx(best(1.0), abs=0.3)
    assert max(best(math.pi / 2), best(-1.0), best(math.pi - 0.8)) < best(1.0) - 8


@pytest.mark.parametrize("aoa", [0.6, 1.2])
def test_range_is_traded_against_antenna_gain(model, aoa):
    ranges = np.geomspace(1, 140, 2000)

    def mean_range(angle):
        return softmax(scores(model, at(ranges, angle), angle, 35.0)) @ ranges

    gain_lost_db = 12 * (math.degrees(aoa) / 65) ** 2
    assert 20 * math.log10(mean_range(0.0) / mean_range(aoa)) == pytest.approx(gain_lost_db, abs=0.3)


@pytest.mark.parametrize(
    ("name", "range_m", "bearing"),
    [
        ("reference", 60, 2.6),
        ("reference", 30, -2.2),
        ("reference", 25, 0.4),
        ("circular", 220, 1.0),
        ("circular", 30, -2.0),
        ("planar", 10, 0.9),
        ("planar", 40, 2.5),
        ("{tx_power_dbm: 5, array: {positions: [[0, 0, 0], [0, 0.5, 0], [0, 1.5, 0], [0, 2, 0]]}}", 40, 0.4),
        ("{tx_power_dbm: 5, array: {positions: [[0, 0, 0], [0, 0.4, 0], [0.4, 0, 0], [0.4, 0.4, 0]]}}", 40, 0.4),
    ],
)
@pytest.mark.slow
def test_bayes_is_the_density_of_the_simulators_readings(name, range_m, bearing):
    scenario, count = Scenario.from_header(yaml.safe_load(name)) if "{" in name else load_scenario(name), 20_000
    tx_xy = at(range_m, bearing)[0]
    paths = FreeSpace(scenario).paths(tx_xy.repeat(count, 0), np.zeros((count, 2)))
    aoa, snr_db = receive(scenario, paths, np.zeros(count), np.random.default_rng(3))
    linear = scenario.array.is_line
    scan = np.sin(aoa) if linear else aoa

    # Bins of equal counts along each axis, with the formula integrated over each.
    edges = [np.quantile(values, np.linspace(0, 1, 7)) for values in (scan, snr_db)]
    observed = np.histogram2d(scan, snr_db, edges)[0] / count
    fine = [np.interp((np.arange(6 * 40) + 0.5) / 40, np.arange(7), edge) for edge in edges]
    scans, levels = (axis.ravel() for axis in np.meshgrid(*fine, indexing="ij"))
    density = load_model("bayes", scenario=scenario).log_likelihood(
        tx_xy[None].repeat(len(scans), 0), np.zeros((len(scans), 3)), np.arcsin(scans) if linear else scans, levels
    )
    predicted = np.exp(density).reshape(6, 40, 6, 40).mean((1, 3)) * np.outer(*map(np.diff, edges))
    assert predicted.sum() == pytest.approx(1, abs=0.03)
    assert np.abs(predicted - observed).sum() / 2 < 0.04


@pytest.fixture(scope="module")
def fresh():
    examples = draw_examples(REFERENCE, FreeSpace(REFERENCE), 4000, np.random.default_rng(4))
    return examples, assess(load_model("bayes"), Site(REFERENCE.area), examples, "random")


@pytest.mark.parametrize(
    ("name", "gap"), [("default", 0.02), ("paper", 0.45), ("gauss-cart", 1.45), ("gauss-polar", 2.1)]
)
@pytest.mark.slow
def test_shipped_models_are_near_the_bayes_limit_and_not_beyond(fresh, name, gap):
    examples, bayes = fresh
    summary = summarise(assess(load_model(name), Site(REFERENCE.area), examples, "random"), "random", bayes)
    assert -3 * summary["behind_bayes_se"] < summary["behind_bayes"] < gap
    if name == "default":
        assert summary["loss"] < -3.6
        np.testing.assert_allclose(
            [summary[f"coverage_{level}"] for level in (50, 90, 99)], [0.5, 0.9, 0.99], atol=0.02
        )


@pytest.mark.parametrize(
    ("ambiguity", "image"), [("none", None), ("mirror", math.pi - 0.4), ("front-back", 0.4 + math.pi)]
)
def test_bearing_is_a_density_with_its_ambiguity(ambiguity, image):
    angles = np.linspace(-math.pi, math.pi, 3600, endpoint=False)
    density = np.exp(scores(load_model("bearing", ambiguity=ambiguity), at(10, angles), 0.4, None))
    assert density.mean() * math.tau == pytest.approx(1, abs=0.005)
    tops = angles[(density > np.roll(density, 1)) & (density >= np.roll(density, -1)) & (density > density.max() / 2)]
    np.testing.assert_allclose(tops, sorted([0.4, wrap(image)] if image else [0.4]), atol=0.01)


def test_a_model_warns_of_another_scenario_and_of_a_level_it_never_saw():
    with pytest.warns(
        Notice, match="carrier_hz 2400000000.0 against 12000000000.0.*array.layout circular against linear"
    ):
        model = load_model("default", scenario="circular")
    with pytest.warns(Notice, match="an SNR of -70.0 dB is outside"):
        assert np.isfinite(scores(model, at(10.0, 0.1), 0.1, -70.0)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"candidates": np.zeros((2, 3))}, "candidates must have shape"),
        ({"rx_pose": np.zeros((2, 3))}, r"rx_pose must have shape \[1, 3\]"),
        ({"aoa": [math.nan]}, "aoa must be finite"),
        ({"snr_db": None}, "needs snr_db.*'bearing'"),
        ({"snr_db": [None]}, "needs snr_db.*'bearing'"),
        ({"receiver": ["a", "b"]}, "receiver must have 1 ids"),
    ],
)
def test_scoring_refuses_bad_input(model, changes, message):
    arguments = {"candidates": np.ones((1, 4, 2)), "rx_pose": np.zeros((1, 3)), "aoa": [0.0], "snr_db": [20.0]}
    with pytest.raises(ValueError, match=message):
        model.log_likelihood(**arguments | changes)
