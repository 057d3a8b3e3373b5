"""An update with several explanations, against sampling."""

import numpy as np

from mccle_ros.inference.filters.bank import Bank
from mccle_ros.inference.filters.branches import Ways, branch, foresee


def test_the_branches_have_the_weights_and_moments_of_the_exact_posterior():
    rng = np.random.default_rng(0)
    bank = Bank.of(np.zeros(1), np.array([[1.0], [2.0]]), np.array([[0.5, 0.2], [0.2, 0.8]])[..., None])
    size, shape = len(bank.mean), (2, 3, 1)
    misses, variances = rng.normal(0, 1, (2, *shape)), rng.uniform(0.5, 2, (2, *shape))
    ways = Ways(rng.normal(0, 0.5, (2, size, 2, 1)), rng.normal(0, 0.5, shape), *misses, *variances)
    heights = foresee(bank, ways)
    after = branch(bank, ways, heights, heights.sum(1) / heights.sum(), np.ones(1), 1.0)

    steps = rng.multivariate_normal(np.zeros(size), bank.covariance[..., 0], 200_000).T
    moved = misses + np.einsum("asw,sn->awn", ways.slope[..., 0], steps)[:, :, None]
    weights = (np.exp(ways.log_weight - (moved**2 / variances).sum(0) / 2) / np.sqrt(variances.prod(0))).sum(1)
    np.testing.assert_allclose(heights.sum(1)[:, 0], weights.mean(1), rtol=0.02)
    np.testing.assert_allclose(np.exp(after.log_weight), weights.sum(1) / weights.sum(), atol=0.01)
    for way, own in enumerate(weights):
        np.testing.assert_allclose(after.mean[:, way], bank.mean[:, 0] + steps @ own / own.sum(), atol=0.02)
        np.testing.assert_allclose(after.covariance[..., way], np.cov(steps, aweights=own), atol=0.03)
