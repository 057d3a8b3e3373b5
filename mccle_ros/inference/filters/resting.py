"""Each receiver has errors of its own. Only the latest one's are in the filters' state; the others rest."""

from dataclasses import replace
from functools import cache

import numpy as np

from mccle_ros.inference.filters.bank import NEW_HABITS, Bank, Conditional, Marginals, Resting, new_habits

MAX_RESTING = 256  # beyond, the longest unheard is taken for a new one when it comes back


def switch(bank: Bank, receiver: str) -> Bank:
    """The same posterior, with this receiver's errors in the state."""
    if bank.receiver in (None, receiver):
        return bank if bank.receiver is not None else replace(bank, receiver=receiver)
    own, shared = bank.own, bank.shared
    resting = {**bank.resting, bank.receiver: _put_to_rest(bank)}
    rested = resting.pop(receiver, None)
    if len(resting) > MAX_RESTING:
        del resting[next(iter(resting))]
    mean, covariance = bank.mean.copy(), bank.covariance.copy("K")
    if rested is None:
        mean[own], covariance[own], covariance[:, own] = 0, 0, 0
        covariance[own, own] = 1
        habits = new_habits(len(bank.habits) // len(NEW_HABITS), len(bank))
    else:
        intercept, slope, left, habits = rested.conditional()
        mean[own] = intercept + np.einsum("osn,sn->on", slope, mean[shared])
        cross = np.einsum("osn,stn->otn", slope, covariance[np.ix_(shared, shared)])
        covariance[np.ix_(own, shared)], covariance[np.ix_(shared, own)] = cross, cross.transpose(1, 0, 2)
        covariance[np.ix_(own, own)] = left + np.einsum("otn,ptn->opn", cross, slope)
    return Bank(bank.log_weight, bank.guess, mean, covariance, habits, receiver, resting)


def joined(bank: Bank, fresh: Bank) -> Bank:
    """With `fresh` filters added at the end, which know nothing yet of any receiver's errors."""
    own, shared, count = len(bank.own), len(bank.shared), len(fresh)
    identity = np.eye(own)[..., None].repeat(count, -1)
    unknown = Conditional(np.zeros((own, count)), np.zeros((own, shared, count)), identity, fresh.habits)
    resting = {
        name: Resting.of(Conditional(*map(_side_by_side, rested.conditional(), unknown)))
        for name, rested in bank.resting.items()
    }
    return Bank(
        _side_by_side(bank.log_weight, fresh.log_weight),
        _side_by_side(bank.guess, fresh.guess),
        _side_by_side(bank.mean, fresh.mean),
        np.asfortranarray(_side_by_side(bank.covariance, fresh.covariance)),
        _side_by_side(bank.habits, fresh.habits),
        bank.receiver,
        resting,
    )


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second], -1)


def marginals(bank: Bank, receiver: str) -> Marginals:
    """Those of `switch(bank, receiver)`, for a receiver that has been heard, without the work of all covariances."""
    if receiver not in bank.resting:
        return switch(bank, receiver).marginals
    own, shared = bank.own, bank.shared
    intercept, slope, left, habits = bank.resting[receiver].conditional()
    mean, variance = bank.mean.copy(), bank.marginals.variance.copy()
    mean[own] = intercept + np.einsum("osn,sn->on", slope, mean[shared])
    cross = np.einsum("osn,stn->otn", slope, np.ascontiguousarray(bank.covariance[np.ix_(shared, shared)]))
    variance[own] = left.diagonal().T + (cross * slope).sum(1)
    return Marginals(mean, variance, habits)


def _put_to_rest(bank: Bank) -> Resting:
    # The bank itself is not held, or it would keep alive every bank before it.
    mean, covariance, habits, count, order = (
        bank.mean,
        bank.covariance,
        bank.habits,
        len(bank.own),
        np.append(bank.own, bank.shared),
    )

    @cache
    def work_out() -> Conditional:
        return regress(mean[order], covariance[order[:, None], order], count, habits)

    return Resting(work_out, np.arange(len(bank)))


def regress(mean: np.ndarray, covariance: np.ndarray, count: int, habits: np.ndarray) -> Conditional:
    """The first `count` entries of a Gaussian, given the others."""
    # Gauss-Jordan on all filters at once. LAPACK, one small matrix at a time, takes several times as long.
    covariance = np.ascontiguousarray(covariance)
    rows, others = covariance[count:].copy(), range(len(mean) - count)
    for pivot in others:
        rows[pivot, count + pivot] *= 1 + 1e-12
    for pivot in others:
        row = rows[pivot] / rows[pivot, count + pivot]
        rows -= rows[:, count + pivot, None] * row
        rows[pivot] = row
    slope = rows[:, :count].transpose(1, 0, 2)
    left = covariance[:count, :count] - np.einsum("osn,spn->opn", slope, covariance[count:, :count])
    intercept = mean[:count] - np.einsum("osn,sn->on", slope, mean[count:])
    return Conditional(intercept, np.ascontiguousarray(slope), (left + left.swapaxes(0, 1)) / 2, habits)
