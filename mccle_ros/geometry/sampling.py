"""Farthest-point sampling."""

import math

import numpy as np


def farthest_points(gaps: np.ndarray, first: list[int], count: int) -> list[int]:
    """From the gaps [from, to]: the `first`, and then each time the one that is farthest from those chosen."""
    chosen, nearest = list(first), gaps[first].min(0)
    while len(chosen) < count:
        nearest[chosen] = -math.inf
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, gaps[chosen[-1]])
    return chosen
