"""Refinement of the quadtree, and painting its leaves."""

import math
from typing import Any

import numpy as np

from mccle_ros.inference.kernels.compiling import inlined, kernel
from mccle_ros.inference.kernels.lookup import score
from mccle_ros.inference.kernels.maths import exp, log
from mccle_ros.inference.quadtree import LEAST_CONTRAST, MAX_LEAVES

_CHILD_X, _CHILD_Y = (-0.25, 0.25, -0.25, 0.25), (-0.25, -0.25, 0.25, 0.25)
_X, _Y, _SIDE, _LOG_MASS, _CONTRAST, _ERROR = range(6)


@inlined
def _small_exp(x: float) -> float:
    return float(exp(np.float32(max(x, -80.0))))


@kernel
def _children(parents: np.ndarray) -> np.ndarray:
    children = np.empty((4 * len(parents), 3))
    for i in range(len(children)):
        x, y, side = parents[i // 4]
        children[i, 0], children[i, 1], children[i, 2] = (
            x + side * _CHILD_X[i % 4],
            y + side * _CHILD_Y[i % 4],
            side / 2,
        )
    return children


@kernel
def _weigh(
    squares: np.ndarray, scores: np.ndarray, contrast: np.ndarray, prior: tuple[Any, ...], rule: tuple[float, ...]
) -> np.ndarray:
    """[6, n], as named above. An empty `contrast` is worked out among each four; the error is over its tolerance."""
    weights, starts, widths, log_prior = prior
    log_tolerance, log_tolerance_in_cell, optimism, smallest_side = rule
    rows = np.empty((6, len(squares)))
    log_mass, spread, error = rows[_LOG_MASS], rows[_CONTRAST], rows[_ERROR]
    for i in range(len(squares)):
        top = log_mass[i] = scores[i, 0] + log_prior[0]
        if len(log_prior) > 1:
            total = 0.0
            for h in range(len(log_prior)):
                top = max(top, scores[i, h] + log_prior[h])
            for h in range(len(log_prior)):
                total += _small_exp(scores[i, h] + log_prior[h] - top)
            log_mass[i] = top + log(total)
    for i in range(len(squares)):
        first = i - i % 4
        if len(contrast):
            spread[i] = contrast[i]
        else:
            a, b, c, d = log_mass[first], log_mass[first + 1], log_mass[first + 2], log_mass[first + 3]
            spread[i] = max(a, b, c, d) - min(a, b, c, d)
        x, y, side = squares[i, 0], squares[i, 1], max(squares[i, 2], 1.0)
        rows[_X, i], rows[_Y, i], rows[_SIDE, i] = x, y, squares[i, 2]
        level = (np.float64(side).view(np.int64) >> 52) - 1023
        error[i] = weights[starts[level] + (int(y) >> level) * widths[level] + (int(x) >> level)] * squares[i, 2] ** 2
    sides = rows[_SIDE]
    for i in range(len(squares)):
        log_mass[i] = log_mass[i] + log(error[i]) if error[i] > 0 else -math.inf
        variation = spread[i] + log(1 - (1 - LEAST_CONTRAST) * _small_exp(-spread[i]))
        excess = min(variation, optimism) - (log_tolerance if sides[i] > 1 else log_tolerance_in_cell)
        error[i] = log_mass[i] + excess if sides[i] > smallest_side else -math.inf
    return rows


@kernel
def _log_sum(log_values: np.ndarray) -> float:
    top, total = -math.inf, 0.0
    for i in range(len(log_values)):
        top = log_values[i] if log_values[i] > top else top
    for i in range(len(log_values)):
        total += _small_exp(log_values[i] - top)
    return top + math.log(total)


@kernel
def refine(
    squares: np.ndarray,
    past: np.ndarray,
    contrast: np.ndarray,
    evidence: tuple[Any, ...],
    prior: tuple[Any, ...],
    rule: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of `Leaves`. A first child takes its parent's slot, and a leaf's past is that of its ancestor."""
    capacity, hypotheses = len(squares) + 16_384, past.shape[1]
    rows, scores, ancestor = np.empty((6, capacity)), np.empty((capacity, hypotheses)), np.empty(capacity, np.int64)
    slots, ancestors, count = np.arange(len(squares)), np.arange(len(squares)), len(squares)
    while True:
        fresh = score(squares, evidence)
        for i in range(len(squares)):
            for h in range(hypotheses):
                fresh[i, h] += past[ancestors[i], h]
        weighed = _weigh(squares, fresh, contrast, prior, rule)
        for i in range(len(squares)):
            ancestor[slots[i]] = ancestors[i]
            for row in range(6):
                rows[row, slots[i]] = weighed[row, i]
            for h in range(hypotheses):
                scores[slots[i], h] = fresh[i, h]

        parents = np.flatnonzero(rows[_ERROR, :count] > _log_sum(rows[_LOG_MASS, :count]))
        if not 0 < 3 * len(parents) <= MAX_LEAVES - count:
            break
        if count + 3 * len(parents) > capacity:
            more = count + 6 * len(parents)
            rows, scores = np.hstack((rows, np.empty((6, more)))), np.vstack((scores, np.empty((more, hypotheses))))
            ancestor, capacity = np.append(ancestor, np.empty(more, np.int64)), capacity + more
        split, slots, ancestors = (
            np.empty((len(parents), 3)),
            np.empty(4 * len(parents), np.int64),
            np.empty(4 * len(parents), np.int64),
        )
        for i, parent in enumerate(parents):
            split[i, 0], split[i, 1], split[i, 2] = rows[_X, parent], rows[_Y, parent], rows[_SIDE, parent]
            for child in range(4):
                slots[4 * i + child], ancestors[4 * i + child] = (
                    count + child - 1 if child else parent,
                    ancestor[parent],
                )
            count += 3
        squares, contrast = _children(split), contrast[:0]

    squares, leaf_past = np.empty((count, 3)), np.empty((count, hypotheses))
    for i in range(count):
        squares[i, 0], squares[i, 1], squares[i, 2] = rows[_X, i], rows[_Y, i], rows[_SIDE, i]
        for h in range(hypotheses):
            leaf_past[i, h] = past[ancestor[i], h]
    return squares, leaf_past, scores[:count].copy(), rows[_LOG_MASS, :count].copy(), rows[_CONTRAST, :count].copy()


@kernel
def paint(squares: np.ndarray, density: np.ndarray, canvas: np.ndarray) -> None:
    for i in range(len(squares)):
        side = max(squares[i, 2], 1.0)
        left, bottom = int(squares[i, 0] / side) * int(side), int(squares[i, 1] / side) * int(side)
        value = density[i] if squares[i, 2] >= 1 else np.float32(0)
        for row in range(bottom, bottom + int(side)):
            cells = canvas[row, left : left + int(side)]
            for column in range(len(cells)):
                cells[column] = value
    for i in range(len(squares)):
        if squares[i, 2] < 1:
            canvas[int(squares[i, 1]), int(squares[i, 0])] += density[i] * squares[i, 2] ** 2
