"""The paper's sampled cross-entropy loss."""

import math

import torch
from torch import Tensor


def sampled_cross_entropy(scores: Tensor) -> Tensor:
    """log(mean_k exp g(x_k, y)) - g(x_true, y) for each reading, from scores [n, K] whose first column is the truth.

    It is 0 for a score that knows nothing, and never below -log K.
    """
    return torch.logsumexp(scores, 1) - math.log(scores.shape[1]) - scores[:, 0]
