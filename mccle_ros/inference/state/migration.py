"""States of earlier releases. Their posteriors hold more than their kept readings, and the rest becomes a factor."""

from collections.abc import Iterable

from mccle_ros.inference.fusion.history import Entry
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.moving import Moving, setup_of
from mccle_ros.inference.state import bank
from mccle_ros.inference.state.rows import Arrays, Header, reading_of
from mccle_ros.inference.state.version_1.reading import read_version_1
from mccle_ros.inference.still import Still
from mccle_ros.measurement import Measurement
from mccle_ros.models.repeats import merged
from mccle_ros.models.scorer import Scorer


def from_version_1(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a map and no errors. The map carries over, and the errors are learned from then on."""
    if not localizer.readings:
        return
    estimator, options = localizer.estimator, localizer.options
    old = read_version_1(
        model, localizer.grid, saved, arrays, options.power_std_db, options.tx_speed, options.outlier_rate
    )
    mixture, localizer.latest_stamp = Mixture(old.weight, old.xy, old.covariance), float(saved["clock"][0])
    if isinstance(estimator, Still):
        mean_db = float(old.weight @ old.power_db)
        std_db = float(old.weight @ (old.power_std_db**2 + (old.power_db - mean_db) ** 2)) ** 0.5
        _keep(estimator, old.readings)
        estimator.agree_with(mixture, (mean_db, std_db))
        return
    estimator.start_from(mixture, old.power_db, old.power_std_db, saved["clock"][0])
    fusion = estimator.tracker.fusion
    for reading in old.readings:
        fusion.history = fusion.history.adding(Entry(fusion.history.count, reading, 0.0, False, False))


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
