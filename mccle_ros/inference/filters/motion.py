"""What happens to the filters between readings: the transmitter moves, or the pose jumps."""

import math
from dataclasses import replace

import numpy as np

from mccle_ros.geometry.jumps import Jump
from mccle_ros.inference.filters.bank import PLACE, POSE_X, POSE_Y, WANDER, XY, Bank, Resting, X, Y
from mccle_ros.inference.filters.forecast import forget
from mccle_ros.inference.filters.resting import regress
from mccle_ros.inference.filters.terms import Filters

AXES = (X, -2), (Y, -1)  # the state's entries for a position and for its velocity
COURSE_S = 20.0  # how long a transmitter keeps its course
JUMP_DOUBT = 0.35  # of a jump's length, in any direction


def move(bank: Bank, speed: float, elapsed_s: float) -> Bank:
    """The transmitter's velocity is a Gauss-Markov process, whose mean square is that of `speed`."""
    bank, share = with_velocity(bank), elapsed_s / COURSE_S
    lost, reach_m = -math.expm1(-share), speed / math.sqrt(2) * COURSE_S
    spread = 2 * share - 2 * lost - lost**2 if share > 1e-3 else 2 * share**3 / 3
    mean, half = bank.mean.copy(), bank.covariance.copy("K")

    def advance(rows: np.ndarray) -> None:
        for position, velocity in AXES:  # one by one, or NumPy's innermost loop would be over two numbers
            rows[position] += reach_m * lost * rows[velocity]
            rows[velocity] *= 1 - lost

    advance(mean)
    advance(half)
    covariance = half.copy("K") if bank.resting else half
    advance(covariance.transpose(1, 0, 2))
    for position, velocity in AXES:
        covariance[position, position] += reach_m**2 * spread
        covariance[velocity, velocity] += lost * (2 - lost)
        covariance[[position, velocity], [velocity, position]] += reach_m * lost**2
    return _changed(bank, mean, covariance, half)


def widen(bank: Bank, jump: Jump) -> Bank:
    """Each filter becomes two: the pose jumped, and earlier readings are off by up to as much; or it did not."""
    count = len(bank)
    chances = np.log([1 - jump.chance, jump.chance]).repeat(count)
    bank = bank.take(np.tile(np.arange(count), 2), np.tile(bank.log_weight, 2) + chances)
    jumped = np.arange(2 * count) >= count
    arm = bank.mean[X] - jump.pivot_xy[0] + 1j * (bank.mean[Y] - jump.pivot_xy[1])
    carried = (arm * (np.exp(1j * jump.turn_rad) - 1) + complex(*jump.shift_xy)) * jumped
    half = np.array([carried.real, carried.imag]) / 2
    mean, covariance = bank.mean.copy(), bank.covariance.copy("K")
    mean[XY] += half
    covariance[XY, XY] += half[:, None] * half + np.eye(2)[..., None] * (JUMP_DOUBT * np.abs(carried)) ** 2
    widened = _changed(bank, mean, covariance, bank.covariance)
    filters = Filters(bank.log_weight, bank.guess[0], mean, covariance, bank.habits)
    for entry in (WANDER, PLACE, POSE_X, POSE_Y):  # the pose's errors are new
        forget(slice(count, None), filters, entry, 0.0)
    return widened


def _changed(bank: Bank, mean: np.ndarray, covariance: np.ndarray, new_with_old: np.ndarray) -> Bank:
    """With another state of the transmitter. Resting receivers depend on the old one, which depends on the new."""
    resting = dict(bank.resting)
    if resting:
        shared, block = bank.shared, np.ix_(bank.shared, bank.shared)
        old, new, new_with_old = bank.covariance[block], covariance[block], new_with_old[block]
        joint = np.concatenate([np.hstack([old, new_with_old.transpose(1, 0, 2)]), np.hstack([new_with_old, new])])
        back = regress(np.concatenate([bank.mean[shared], mean[shared]]), joint, len(old), bank.habits)
    for name, rested in resting.items():
        own = rested.conditional()
        spread = np.einsum("osn,stn->otn", own.slope, back.covariance)
        changed = own._replace(
            intercept=own.intercept + np.einsum("osn,sn->on", own.slope, back.intercept),
            slope=np.einsum("osn,stn->otn", own.slope, back.slope),
            covariance=own.covariance + np.einsum("otn,ptn->opn", spread, own.slope),
        )
        resting[name] = Resting.of(changed)
    return replace(bank, mean=mean, covariance=covariance, resting=resting)


def with_velocity(bank: Bank) -> Bank:
    if bank.has_velocity:
        return bank
    covariance = np.pad(bank.covariance, ((0, 2), (0, 2), (0, 0)))
    covariance[-2, -2] = covariance[-1, -1] = 1
    conditionals = {name: rested.conditional() for name, rested in bank.resting.items()}
    resting = {
        name: Resting.of(own._replace(slope=np.pad(own.slope, ((0, 0), (0, 2), (0, 0)))))
        for name, own in conditionals.items()
    }
    return replace(bank, mean=np.pad(bank.mean, ((0, 2), (0, 0))), covariance=covariance, resting=resting)
