"""States of earlier releases. Their posteriors hold more than their kept readings, and the rest becomes a factor."""

import math
from collections.abc import Iterable

from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.moving import Moving, setup_of
from mccle_ros.inference.state import bank
from mccle_ros.inference.state.rows import Arrays, Header, reading_of
from mccle_ros.inference.state.version_1 import read_version_1
from mccle_ros.inference.still import Still
from mccle_ros.measurement import Measurement
from mccle_ros.models.repeats import merged
from mccle_ros.models.scorer import Scorer


def from_version_1(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a map of the past, which carries over, and recent places, which are scored again."""
    if not localizer.readings:
        return
    estimator, (now, folded_at) = localizer.estimator, map(float, saved["clock"])
    past, readings = read_version_1(model, saved, arrays, localizer.options.power_std_db)
    if not math.isfinite(now):
        raise ValueError("its clock is damaged")
    if isinstance(estimator, Still):
        if past:
            estimator.agree_with(past.mixture, (past.power_db, past.power_std_db))
        _keep(estimator, readings)
    else:
        if past:
            estimator.start_from(*past, folded_at if math.isfinite(folded_at) else now)
        for reading in readings:
            estimator.add(reading)
    localizer.latest_stamp = now


def from_version_2(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a bank, a sample of the readings in it, and the places that were still open, which are not in it."""
    estimator, unfused = localizer.estimator, [list(map(reading_of, rows)) for rows in saved["open"]]
    localizer.alone = saved["alone"] and reading_of(saved["alone"])
    if isinstance(estimator, Moving):
        bank.restore(estimator.tracker, saved, arrays)
        for repeats in sorted(unfused, key=lambda repeats: repeats[-1].stamp):
            estimator.tracker.add(merged(model, repeats))
        return
    old = Moving(setup_of(model, localizer.prior, localizer.options, localizer.backend))
    bank.restore(old.tracker, saved, arrays)
    fusion = old.tracker.fusion
    # The readings must be of this position; and they cannot be divided out on a map that has yet to come.
    if fusion.bank is not None and not fusion.bank.has_velocity and not model.follows_map:
        _keep(estimator, (entry.reading for entry in fusion.history.entries(fusion.last_jump)))
    if mixture := old.mixture():
        estimator.agree_with(mixture, old.power_db)
    later = sorted((reading for repeats in unfused for reading in repeats), key=lambda reading: reading.stamp)
    _keep(estimator, later)
    estimator.cleaner.pose_jumps, localizer.latest_stamp = fusion.pose_jumps, later[-1].stamp if later else old.now


def _keep(still: Still, readings: Iterable[Measurement]) -> None:
    for reading in readings:
        still.places.add(still.cleaner.resume(reading))
