"""Merges a place's repeats into one reading, for a scorer that is a formula.

A real receiver's repeats are near copies with wild exceptions. Neither says much of the error that they share.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer

AGREEMENT_RAD = 0.1


@dataclass(frozen=True, slots=True)
class Merged(Measurement):
    scatter_rad: float = 0.0  # of the repeats about this angle


def merged(model: Scorer, repeats: Sequence[Measurement]) -> Measurement:
    if len(repeats) == 1:
        return repeats[0]
    last = repeats[-1]
    angles = [reading.aoa for reading in repeats if reading.aoa is not None]
    aoa, scatter_rad = _central(model, np.array(angles), last.receiver) if angles else (None, 0.0)
    pose = {name: _mean(repeats, name) for name in ("stamp", "x", "y", "z", "position_std", "yaw_std")}
    for name in ("yaw", "pitch", "roll"):
        turns = [wrap(getattr(reading, name) - getattr(last, name)) for reading in repeats]
        pose[name] = wrap(getattr(last, name) + sum(turns) / len(turns)) if any(turns) else getattr(last, name)
    heard = {name: _median(repeats, name) for name in ("range_m", "elevation")}
    levels_db = [reading.snr_db for reading in repeats if reading.snr_db is not None]
    heard["snr_db"] = model.merged_level_db(levels_db) if levels_db else None
    return Merged(**pose, aoa=aoa, **heard, receiver=last.receiver, scatter_rad=scatter_rad)


def _central(model: Scorer, aoa: np.ndarray, receiver: str) -> tuple[float, float]:
    """A robust mean about the repeat that most others agree with, in any of its mirror images; and the scatter."""
    images = model.lobes(aoa, np.zeros(len(aoa)), receiver)[0]
    gaps = wrap(images - images[:, :1, None])
    gaps = np.take_along_axis(gaps, np.abs(gaps).argmin(2)[..., None], 2)[..., 0]
    central = np.log1p((gaps / AGREEMENT_RAD) ** 2).sum(1).argmin()
    gaps, shift = gaps[central], 0.0
    for _ in range(3):
        scatter_rad = 1.48 * float(np.median(np.abs(gaps - shift)))
        shift = np.average(gaps, weights=1 / (1 + ((gaps - shift) / (2 * scatter_rad + 1e-3)) ** 2))
    return wrap(aoa[central] + shift), scatter_rad


def _mean(repeats: Sequence[Measurement], name: str) -> Any:
    return statistics.fmean(getattr(reading, name) for reading in repeats)


def _median(repeats: Sequence[Measurement], name: str) -> Any:
    values = [value for reading in repeats if (value := getattr(reading, name)) is not None]
    return statistics.median(values) if values else None
