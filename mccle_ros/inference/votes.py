"""Nearby places share their errors, so they share a vote.

Two places are near when their distance is a small share of their range to the transmitter. The rule has no length
in it, so it holds in a room and on a mountain alike.
"""

import numpy as np

MAX_SPENT = 1024
NOTHING_SPENT = np.zeros((0, 3))
LEAST_VOTE = 1e-4


def share_votes(xy: np.ndarray, span_m: np.ndarray, shared: float, spent: np.ndarray) -> np.ndarray:
    """Each place's weight, such that about every place the votes, discounted by distance, add up to one.

    `spent` has rows (x, y, vote) for the places that are already folded into the map.
    """

    def correlation(others: np.ndarray) -> np.ndarray:
        # Exponential in distance, as shadowing is (Gudmundson, 1991).
        return shared * np.exp(-np.hypot(xy[:, :1] - others[:, 0], xy[:, 1:] - others[:, 1]) / span_m[:, None])

    left = np.maximum(1 - correlation(spent) @ spent[:, 2], LEAST_VOTE)
    near = correlation(xy)
    votes = left / (1 - shared + near.sum(1))
    # Evened out among neighbours, or the few places at a cluster's rim, and their noise, would outweigh the rest.
    return near @ votes / near.sum(1)


def spend(spent: np.ndarray, xy: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """`spent` with these places added. Neighbours are pooled to keep its size bounded."""
    spent = np.concatenate([spent, np.column_stack([xy, votes])])
    size_m = np.ptp(spent[:, :2], axis=0).max() / MAX_SPENT + 1e-6
    while len(spent) > MAX_SPENT:
        pool = np.unique(np.floor(spent[:, :2] / size_m), axis=0, return_inverse=True)[1].ravel()
        x, y, total = (np.bincount(pool, spent[:, 2] * values) for values in (spent[:, 0], spent[:, 1], 1))
        spent, size_m = np.column_stack([x / total, y / total, total]), 2 * size_m
    return spent
