"""What the filters have learned besides the position: the transmitter's power, and each receiver's errors."""

import math

import numpy as np

from mccle_ros.inference.filters.bank import (
    EXPONENT,
    GAIN,
    HEARD,
    LEVEL_AT_10M,
    NOISE_SCALE,
    OFFSET,
    OUTLIERS,
    POWER,
    RANGE_OFFSET,
    RANGE_SCALE,
    SHADOW,
    WANDER,
    Marginals,
    guess_row,
    habits_of,
)
from mccle_ros.inference.filters.correction import outlier_share
from mccle_ros.inference.filters.guesses import Sizes
from mccle_ros.inference.filters.other_clues import EXPONENT_STD, LEVEL_STD_DB, USUAL_LEVEL_DB
from mccle_ros.inference.filters.resting import marginals
from mccle_ros.inference.findings import ReceiverErrors
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.parts import clues_of, parts_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ANGLE, LEVEL, RANGE
from mccle_ros.radio.decibels import NEPERS_PER_DB

ANTENNA_SHIFT_M = 0.05


def receiver_errors(fusion: Fusion, receiver: str) -> ReceiverErrors:
    assert fusion.bank is not None
    setup, state, mass = fusion.setup, marginals(fusion.bank, receiver), fusion.mass()
    reading = fusion.trails[receiver].latest
    parts, habits = _parts(fusion, reading), habits_of(state.habits, clues_of(setup, reading)[0])
    outliers = float(mass @ outlier_share(habits[OUTLIERS], habits[HEARD], setup.outlier_rate))
    gain_db = float(mass @ (np.sqrt(parts[LEVEL].offset) * state.mean[GAIN])) if LEVEL in parts else 0.0
    if (sizes := parts.get(ANGLE)) is None:
        return ReceiverErrors(None, None, None, outliers, gain_db)
    if LEVEL not in parts:
        gain_db = float(mass @ (np.sqrt(sizes.shadow) * state.mean[SHADOW])) / NEPERS_PER_DB
    offset = _of_entry(state, mass, OFFSET, np.sqrt(sizes.offset))
    return ReceiverErrors(*offset, _spread(state, mass, ANGLE, sizes), outliers, gain_db)


def propagation(fusion: Fusion) -> dict[str, float]:
    """Of the latest reading's level and range, where they are clues of their own and no survey has measured them."""
    bank, found = fusion.bank, {}
    if bank is None or bank.receiver not in fusion.trails:
        return {}
    state, mass, parts = bank.marginals, fusion.mass(), _parts(fusion, fusion.trails[bank.receiver].latest)
    if LEVEL in parts and parts[LEVEL].noise.any():
        exponent = _of_entry(state, mass, EXPONENT, EXPONENT_STD, parts[LEVEL].scale)
        found["path_loss_exponent"], found["path_loss_exponent_std"] = exponent
        level_db, found["level_at_10m_std_db"] = _of_entry(state, mass, LEVEL_AT_10M, LEVEL_STD_DB)
        found["level_at_10m_db"] = USUAL_LEVEL_DB + level_db
        found["level_spread_db"] = _spread(state, mass, LEVEL, parts[LEVEL])
    if RANGE in parts and parts[RANGE].noise.any():
        found["range_scale"] = 1 + _of_entry(state, mass, RANGE_SCALE, np.sqrt(parts[RANGE].scale))[0]
        found["range_offset_m"] = _of_entry(state, mass, RANGE_OFFSET, np.sqrt(parts[RANGE].offset))[0]
        found["range_spread_m"] = _spread(state, mass, RANGE, parts[RANGE])
    return found


def hidden_shift_m(fusion: Fusion) -> float:
    """An antenna's delay depends on the direction. To all receivers together, that looks just like another position."""
    has_ranges = any(trail.latest.range_m is not None for trail in fusion.trails.values())
    return ANTENNA_SHIFT_M if has_ranges and fusion.setup.guesses.inferred and RANGE in fusion.setup.model.clues else 0


def _parts(fusion: Fusion, reading: Measurement) -> dict[int, Sizes]:
    """For each clue of the reading, each filter's sizes."""
    assert fusion.bank is not None
    guess, parts = fusion.bank.guess, parts_of(fusion.setup, reading, 1.0)
    return {part.clue: Sizes(*np.array(part.sizes)[:, guess[guess_row(part.clue)]]) for part in parts}


def _spread(state: Marginals, mass: np.ndarray, clue: int, sizes: Sizes) -> float:
    return float(mass @ np.sqrt(sizes.wander + sizes.place + sizes.noise * habits_of(state.habits, clue)[NOISE_SCALE]))


def drift_rad_m(fusion: Fusion) -> tuple[float, float]:
    """Of the latest receiver's heading, as odometry's drifts: its mean and deviation."""
    assert fusion.bank is not None
    sizes = fusion.setup.guesses.sizes(0.0, 1.0)
    return _of_entry(fusion.bank.marginals, fusion.mass(), WANDER, sizes.drift_rad_m[fusion.bank.guess[ANGLE]])


def power_db(fusion: Fusion) -> tuple[float, float]:
    """Above the model's: its mean and deviation."""
    size_db, bank = fusion.setup.power_std_db, fusion.bank
    if bank is None or not size_db:
        return 0.0, size_db
    return _of_entry(bank.marginals, fusion.mass(), POWER, size_db)


def _of_entry(
    state: Marginals, mass: np.ndarray, entry: int, size: np.ndarray | float, usual: np.ndarray | float = 0.0
) -> tuple[float, float]:
    """The mean and the deviation of an entry of the state, times its size and from its usual value."""
    means, variances = usual + size * state.mean[entry], size**2 * state.variance[entry]
    mean = float(mass @ means)
    return mean, math.sqrt(max(mass @ (variances + (means - mean) ** 2), 0.0))
