"""The posterior as a bank of small Kalman filters: a Gaussian sum. The last axis of every array counts filters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

# The state. A position is in metres; every other entry is in units of its own prior deviation, so that the size of
# an error can differ between filters and between readings while the state stays as it is.
OFFSET, WANDER, PLACE, POSE_X, POSE_Y, SHADOW, X, Y, POWER = range(9)
# A model that takes several clues has these too. A transmitter that may move adds its velocity, as the last two.
LEVEL_AT_10M, EXPONENT, RANGE_SCALE, RANGE_OFFSET, NULL, GAIN, RANGE_WANDER, ELEVATION_OFFSET = range(9, 17)
PLAIN_SIZE, WHOLE_SIZE = POWER + 1, ELEVATION_OFFSET + 1
XY = slice(X, Y + 1)
_OWN = OFFSET, WANDER, PLACE, POSE_X, POSE_Y, SHADOW, GAIN, RANGE_WANDER, ELEVATION_OFFSET

# What a filter has learned of a receiver's white noise, for each clue. The first two multiply the guessed variance.
NOISE_SCALE, FADING_SCALE, OUTLIERS, HEARD = range(4)
NEW_HABITS = np.array([1.0, 1.0, 0.0, 0.0])
UNDECIDED = -1  # the guess of a filter that no ray has hit yet
GUESSES = 3  # for the angle, the level and the range; the elevation shares the angle's


class Conditional(NamedTuple):
    """One receiver's errors, as a linear function of the transmitter's state plus noise; and its habits."""

    intercept: np.ndarray  # [own, m]
    slope: np.ndarray  # [own, shared, m]
    covariance: np.ndarray  # [own, own, m]
    habits: np.ndarray  # [4 for each clue, m]


class Marginals(NamedTuple):
    """Each entry of the state on its own, with one receiver's errors and habits."""

    mean: np.ndarray  # [state, n]
    variance: np.ndarray
    habits: np.ndarray


@dataclass(frozen=True)
class Resting:
    """A receiver that is not the latest. Given the transmitter, another's readings say nothing of its errors."""

    work_out: Callable[[], Conditional]  # only when it is needed, which for a fixed receiver is seldom
    columns: np.ndarray  # [n]: which of the m belongs to each filter, so that pruning need not copy the rest

    @staticmethod
    def of(conditional: Conditional) -> "Resting":
        return Resting(lambda: conditional, np.arange(conditional.habits.shape[1]))

    def conditional(self) -> Conditional:
        """With one column for each filter."""
        return Conditional(*(array.take(self.columns, -1) for array in self.work_out()))


@dataclass(frozen=True)
class Bank:
    """Its arrays are never changed, so whoever holds one has a snapshot."""

    log_weight: np.ndarray  # [n], without the prior over cells
    guess: np.ndarray  # [GUESSES, n]: which guess at the errors' sizes
    mean: np.ndarray  # [state, n]
    covariance: np.ndarray  # [state, state, n], quickest in Fortran order, which keeps each filter's together
    habits: np.ndarray  # [4 for each clue, n]
    receiver: str | None = None  # whose errors are in the state
    resting: Mapping[str, Resting] = field(default_factory=dict)

    @staticmethod
    def of(log_weight: np.ndarray, xy: np.ndarray, covariance_xy: np.ndarray, clues: int = 1) -> "Bank":
        """Filters that know of the position alone."""
        count, size = len(log_weight), PLAIN_SIZE if clues == 1 else WHOLE_SIZE
        mean, covariance = np.zeros((size, count)), np.eye(size)[None].repeat(count, 0).T
        mean[XY], covariance[XY, XY] = xy, covariance_xy
        return Bank(log_weight, np.full((GUESSES, count), UNDECIDED), mean, covariance, new_habits(clues, count))

    @property
    def has_velocity(self) -> bool:
        return len(self.mean) not in (PLAIN_SIZE, WHOLE_SIZE)

    @property
    def own(self) -> np.ndarray:
        """The entries of the state that are one receiver's errors."""
        return np.array(_OWN if len(self.mean) >= WHOLE_SIZE else _OWN[:X])

    @property
    def shared(self) -> np.ndarray:
        """The others, which are the transmitter's."""
        return np.delete(np.arange(len(self.mean)), self.own)

    @property
    def marginals(self) -> Marginals:
        return Marginals(self.mean, self.covariance.diagonal().T, self.habits)

    def __len__(self) -> int:
        return len(self.log_weight)

    def take(self, which: np.ndarray, log_weight: np.ndarray | None = None) -> "Bank":
        """A copy of these filters, which may repeat. Its maker may still write to it."""
        return Bank(
            self.log_weight[which] if log_weight is None else log_weight,
            self.guess.take(which, -1),
            self.mean.take(which, -1),
            self.covariance.T.take(which, 0).T,
            self.habits.take(which, -1),
            self.receiver,
            {name: replace(own, columns=own.columns[which]) for name, own in self.resting.items()},
        )

    def axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The larger and the smaller variance of each position, and the direction of the larger."""
        xx, xy, yy = self.covariance[X, X], self.covariance[X, Y], self.covariance[Y, Y]
        middle, half_gap = (xx + yy) / 2, (xx - yy) / 2
        radius = np.sqrt(half_gap**2 + xy**2)
        return middle + radius, np.maximum(middle - radius, 1e-14 * middle), np.arctan2(xy, half_gap) / 2


def new_habits(clues: int, count: int) -> np.ndarray:
    return np.tile(NEW_HABITS[:, None], (clues, count))


def habits_of(habits: np.ndarray, clue: int) -> np.ndarray:
    return habits[len(NEW_HABITS) * clue :][: len(NEW_HABITS)]


def guess_row(clue: int) -> int:
    return clue % GUESSES


def normalised(log_weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that add up to one, and the log of what they added up to."""
    top = log_weight.max()
    weight = np.exp(np.maximum(log_weight - top, -600.0))
    total = weight.sum()
    return weight / total, float(top + np.log(total))
