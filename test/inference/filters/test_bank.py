"""The steps that change a bank keep what they must."""

from dataclasses import replace

import numpy as np
import pytest

from mccle_ros.inference.filters import motion, upkeep
from mccle_ros.inference.filters.bank import XY, Bank
from mccle_ros.inference.filters.resting import marginals, switch


def random_bank(count, seed=0):
    rng, bank = np.random.default_rng(seed), Bank.of(np.zeros(count), np.zeros((2, count)), np.eye(2)[..., None])
    root = rng.normal(size=bank.covariance.shape)
    covariance = np.einsum("ikn,jkn->ijn", root, root)
    return replace(bank, mean=rng.normal(size=bank.mean.shape), covariance=covariance, receiver="a")


def test_a_resting_receiver_follows_the_transmitter_as_in_one_joint_filter():
    bank = random_bank(5)
    joint, rested = motion.move(bank, 2.0, 3.0), switch(motion.move(switch(bank, "b"), 2.0, 3.0), "a")
    np.testing.assert_allclose(rested.mean, joint.mean, atol=1e-8)
    np.testing.assert_allclose(rested.covariance, joint.covariance, atol=1e-8)
    assert not switch(bank, "b").covariance[np.ix_(bank.own, bank.shared)].any()


def moments(bank):
    weight = np.exp(bank.log_weight)
    second = (bank.covariance + bank.mean[:, None] * bank.mean) @ weight
    return np.concatenate([[weight.sum()], bank.mean @ weight, second.ravel()])


def test_splitting_and_merging_keep_the_mass_the_mean_and_the_covariance():
    bank = replace(random_bank(40), guess=np.zeros((3, 40), int))
    split = upkeep.split(bank, 0.0, 0.0, 4000)
    merged = upkeep.merge(split)
    assert len(bank) < len(merged) < len(split)
    np.testing.assert_allclose([moments(split), moments(merged)], [moments(bank)] * 2, atol=1e-8)


def test_thinning_keeps_a_faint_modes_mass():
    bank = random_bank(3000)
    bank.log_weight[:] = np.where(bank.mean[XY][0] > 0, 0, -5)
    thinned = upkeep.thin(bank, bank.log_weight, 300)
    before, after = (np.exp(own.log_weight[own.mean[XY][0] < 0]).sum() for own in (bank, thinned))
    assert len(thinned) <= 301 and after == pytest.approx(before, rel=0.15)


@pytest.mark.parametrize("receiver", ["a", "b"])
def test_marginals_are_those_of_the_whole_state(receiver):
    bank = motion.move(switch(random_bank(5), "b"), 2.0, 3.0)
    whole, own = switch(bank, receiver), marginals(bank, receiver)
    np.testing.assert_allclose(own.mean, whole.mean, atol=1e-10)
    np.testing.assert_allclose(own.variance, np.einsum("ssn->sn", whole.covariance), atol=1e-10)
