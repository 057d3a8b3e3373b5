"""Notices readings that come in bursts far apart in time, between which the transmitter may have moved."""

import math

import numpy as np

from mccle_ros.inference.posterior import Posterior
from mccle_ros.models.model import Model
from mccle_ros.offline.fixes import burst_labels, duration_text
from mccle_ros.offline.observability import why_unfixable
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.rays import Rays
from mccle_ros.offline.search import locate
from mccle_ros.recordings.log import Log

LEAST_SILENCE_S, SILENCE_RATIO = 120.0, 3.0  # the latter over the longest pause within a burst
LONG_SILENCE_S = 7200.0
ROUND_GAPS_S = 7200, 3600, 1800, 600, 300, 60, 21_600, 43_200, 86_400  # to suggest, the first that suits
MOST_GAPS_TRIED, MOST_COMPARED, MOST_LOCATED, RAYS_EACH, READINGS_EACH = 4, 40, 4, 12, 200
USUAL_MISS_RAD, MISS_RATIO = math.radians(3), 2.0


def why_split(model: Model, log: Log, options: SearchOptions, whole: Posterior) -> str:
    """Empty unless the readings should be several fixes. `whole` is their posterior as one."""
    if options.tx_speed:
        return ""
    log = log[np.isfinite(log.rows["time"])]
    for gap_s in natural_gaps_s(log.rows["time"])[:MOST_GAPS_TRIED]:
        bursts = list(log.groups(burst_labels(log, gap_s)))
        tried = _some(bursts, MOST_COMPARED)
        fixable = [burst for burst in tried if not why_unfixable(model, burst, options)]
        if len(fixable) < max(2, len(tried) / 2):
            continue
        if _angles_disagree(model, fixable, whole) or _maps_disagree(model, fixable, options, whole):
            return (
                f"the readings fall into {len(bursts):,} bursts, far apart in time, that disagree about the position: "
                f"if the transmitter moved in between, give --fix-gap {duration_text(gap_s)} for one position a burst"
            )
    return ""


def why_several_occasions(model: Model, log: Log, options: SearchOptions) -> str:
    """Empty unless bursts that each give a position are hours apart. Rough ones agree wherever the transmitter went."""
    pauses_s = np.diff(np.sort(log.rows["time"]))
    silences_s = pauses_s[pauses_s >= LONG_SILENCE_S]
    if options.tx_speed or not len(silences_s):
        return ""
    gap_s = LONG_SILENCE_S if silences_s.min() > LONG_SILENCE_S else LONG_SILENCE_S / 2
    log = log[np.isfinite(log.rows["time"])]
    bursts = list(log.groups(burst_labels(log, gap_s)))
    if sum(not why_unfixable(model, burst, options) for burst in _some(bursts, MOST_COMPARED)) < 2:
        return ""
    return (
        f"the readings fall into {len(bursts):,} bursts, hours apart, and get one position together: "
        f"if the transmitter may have moved in between, give --fix-gap {duration_text(gap_s)} for one position a burst"
    )


def natural_gaps_s(times_s: np.ndarray) -> list[float]:
    """Lengths of silence that part the readings cleanly, the shortest first."""
    pauses_s = np.unique(np.append(np.diff(np.unique(times_s)), 0.0))
    is_step = (pauses_s[1:] >= LEAST_SILENCE_S) & (pauses_s[1:] >= SILENCE_RATIO * pauses_s[:-1])
    return [
        next((gap_s for gap_s in ROUND_GAPS_S if 1.5 * short < gap_s <= long / 1.5), 60 * round((short + long) / 120))
        for short, long in zip(pauses_s[:-1][is_step].tolist(), pauses_s[1:][is_step].tolist(), strict=True)
    ]


def _angles_disagree(model: Model, bursts: list[Log], whole: Posterior) -> bool:
    """Each burst's few bearings leave a wide region. Together they show that the bearings are better than that."""
    alone, together, spare, count = USUAL_MISS_RAD**2, 0.0, 1.0, 0.0
    for burst in bursts:
        rays = Rays.of(model, burst, RAYS_EACH)
        if rays is None or rays.directions.shape[1] > 1 or not rays.is_level:
            return False
        own, shared = (rays.misses(point)[:, 0] for point in (rays.crossing(), complex(*whole.map_xy)))
        if (places := rays.weight.sum()) > 1.5 and own.max() < math.pi / 2:
            alone, together = alone + rays.weight @ own**2, together + rays.weight @ shared**2
            spare, count = spare + places - 2, count + places
    return count >= 4 and together / count > MISS_RATIO**2 * max(alone / spare, (USUAL_MISS_RAD / 2) ** 2)


def _maps_disagree(model: Model, bursts: list[Log], options: SearchOptions, whole: Posterior) -> bool:
    outside = 0
    for burst in (tried := _some(bursts, MOST_LOCATED)):
        sample = np.sort(np.random.default_rng(0).permutation(len(burst))[:READINGS_EACH])
        own = locate(model, burst[sample], options)
        cell = own.grid.cell_of(*whole.map_xy)
        if cell is not None and not own.credible_region(0.95)[cell]:
            outside += 1
    return outside >= len(tried) / 2


def _some(bursts: list[Log], most: int) -> list[Log]:
    return [bursts[index] for index in np.unique(np.linspace(0, len(bursts) - 1, most).round().astype(int))]
