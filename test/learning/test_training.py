import math

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from mccle_ros import load_model
from mccle_ros.learning import checkpoint, training
from mccle_ros.learning.batches import Split
from mccle_ros.learning.evaluation import assess, summarise
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.learning.recipes import Recipe, recipe_for
from mccle_ros.learning.rivals import guided_rivals
from mccle_ros.models.store import fingerprint
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.radio.simulation import simulate

QUICK = Recipe(epochs=3, batch_size=128, candidates=16, rivals="guided")


def test_the_loss_is_the_papers_equation():
    scores = torch.tensor([[2.0, 2.0, 2.0], [99.0, 0.0, 0.0], [0.0, math.log(2), math.log(3)]])
    np.testing.assert_allclose(sampled_cross_entropy(scores), [0, -math.log(3), math.log(2)], atol=1e-5)


@pytest.mark.slow
def test_guided_rivals_with_their_weights_are_uniform(small_data):
    candidates, log_weights = guided_rivals(
        load_model("bayes"), small_data.site, small_data.read()[:20], 100_001, np.random.default_rng(0)
    )
    assert np.abs(logsumexp(log_weights[:, 1:], 1) - math.log(100_000)).max() < 0.02
    in_corner = (candidates[:, 1:] < 50).all(-1)
    np.testing.assert_allclose((np.exp(log_weights[:, 1:]) * in_corner).mean(1), 0.25, atol=0.01)


def test_a_quarter_is_held_out_and_never_trained_on(small_data):
    split = Split([small_data])
    trained = np.concatenate([batch.aoa for _, batch in split.training_batches(64, np.random.default_rng(0))])
    held_out = np.concatenate([batch.aoa for _, batch in split.validation])
    assert (len(trained), len(held_out)) == (1500, 500)
    assert not np.isin(held_out, trained).any()


@pytest.mark.slow
def test_an_interrupted_training_resumes_to_the_same_weights(small_data, tmp_path, monkeypatch):
    whole = training.train([small_data], "default", tmp_path / "whole", QUICK, seed=1)
    save = checkpoint.save

    def save_then_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "save", save_then_stop)
        training.train([small_data], "default", tmp_path / "parts", QUICK, seed=1)
    with pytest.raises(ValueError, match="unfinished training with another seed"):
        training.train([small_data], "default", tmp_path / "parts", QUICK, seed=2)
    assert fingerprint(training.train([small_data], "default", tmp_path / "parts", QUICK, seed=1)) == fingerprint(whole)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["parts", "whole"]
    assert fingerprint(training.train([small_data], "default", tmp_path / "other", QUICK, seed=2)) != fingerprint(whole)


def test_divergence_stops_training_and_keeps_the_best_epoch(small_data, tmp_path, monkeypatch):
    train_epoch = training._train_epoch

    def wreck_the_third(objective, forward, optimizer, split, epoch, rng):
        if epoch == 2:
            objective.recipe = Recipe(epochs=3, learning_rate=1e6)
        train_epoch(objective, forward, optimizer, split, epoch, rng)

    monkeypatch.setattr(training, "_train_epoch", wreck_the_third)
    with pytest.raises(training.TrainingDiverged, match=r"diverged in epoch 3.*epoch 2, the best, is kept"):
        training.train([small_data], "default", tmp_path / "model", QUICK)
    assert load_model(tmp_path / "model").provenance["validation_loss"] < 0


@pytest.mark.slow
def test_another_radio_trains_from_its_scenario_file_alone(tmp_path):
    scenario = load_scenario("circular")
    data, test = (
        simulate(scenario, count, seed, tmp_path / str(seed), "free-space") for count, seed in [(20_000, 0), (1000, 1)]
    )
    model = training.train([data], "default", tmp_path / "model", Recipe(6, 64, 16, rivals="guided"))
    ours, bayes = (
        assess(each, test.site, test.read(), "random") for each in (model, load_model("bayes", scenario=scenario))
    )
    assert -0.02 < summarise(ours, "random", bayes)["behind_bayes"] < 0.05


def test_the_paper_recipe_has_the_papers_numbers():
    recipes = [recipe_for(kind, "paper") for kind in ("paper", "gauss-cart", "gauss-polar")]
    assert [(r.epochs, r.learning_rate, r.schedule) for r in recipes] == [
        (2000, rate, "constant") for rate in (0.01, 0.002, 0.002)
    ]
