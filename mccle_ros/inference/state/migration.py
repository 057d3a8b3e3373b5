"""States of earlier releases. Their posteriors hold more than their kept readings, and the rest becomes a factor."""

from collections.abc import Iterable

from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.state.rows import Arrays, Header, reading_of
from mccle_ros.inference.state.version_1.reading import read_version_1
from mccle_ros.inference.state.version_2 import read_version_2
from mccle_ros.inference.still import Still
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer


def from_version_1(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a map and no errors. The map carries over, and the errors are learned from then on."""
    if not localizer.readings:
        return
    estimator, options, stamp = localizer.estimator, localizer.options, float(saved["clock"][0])
    old = read_version_1(
        model, localizer.grid, saved, arrays, options.power_std_db, options.tx_speed, options.outlier_rate
    )
    mixture, mean_db = Mixture(old.weight, old.xy, old.covariance), float(old.weight @ old.power_db)
    power = mean_db, float(old.weight @ (old.power_std_db**2 + (old.power_db - mean_db) ** 2)) ** 0.5
    if isinstance(estimator, Still):
        _keep(estimator, old.readings)
        estimator.agree_with(mixture, power)
    else:
        estimator.start_from(mixture, power, stamp, readings=old.readings)
    localizer.latest_stamp = stamp


def from_version_2(localizer: Localizer, model: Scorer, saved: Header, arrays: Arrays) -> None:
    """It holds a bank, a sample of the readings in it, and the places that were still open, which are not in it."""
    estimator, options = localizer.estimator, localizer.options
    power_std_db, infers = options.power_std_db * model.uses_level, options.errors == "infer"
    bank, stamp, pose_jumps, fused, unfused = read_version_2(saved, arrays, power_std_db, options.tx_speed, infers)
    localizer.alone = saved["alone"] and reading_of(saved["alone"])
    if isinstance(estimator, Still):
        if bank:
            # The readings must be of this position; and they cannot be divided out on a map that has yet to come.
            _keep(estimator, () if bank.motion or model.follows_map else fused)
            estimator.agree_with(bank.mixture, bank.power)
        _keep(estimator, unfused)
    else:
        if bank:
            estimator.start_from(bank.mixture, bank.power, stamp, bank.motion, fused)
        for reading in unfused:
            estimator.add(reading)
    estimator.cleaner.pose_jumps, localizer.latest_stamp = pose_jumps, unfused[-1].stamp if unfused else stamp


def _keep(still: Still, readings: Iterable[Measurement]) -> None:
    for reading in readings:
        still.places.add(still.cleaner.resume(reading))
