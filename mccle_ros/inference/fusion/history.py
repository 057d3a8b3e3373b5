"""A bounded record of the readings: to judge them by, and to go through again when the filters must start afresh."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mccle_ros.measurement import Measurement

RECENT = 64


class Entry(NamedTuple):
    number: int
    reading: Measurement
    log_likelihood: float  # as it was foreseen, against an outlier's
    is_misfit: bool
    is_ray: bool  # and not mere noise


@dataclass(frozen=True)
class History:
    """The latest readings, and an even sample of all."""

    most: int
    recent: tuple[Entry, ...] = ()
    sample: tuple[Entry, ...] = ()
    stride: int = 1
    count: int = 0

    def adding(self, entry: Entry) -> "History":
        sample, stride = self.sample, self.stride
        if entry.number % stride == 0:
            sample = (*sample, entry)
            if len(sample) > self.most:
                sample, stride = sample[::2], 2 * stride
        recent = (*self.recent[1 - RECENT :], entry)
        return replace(self, recent=recent, sample=sample, stride=stride, count=entry.number + 1)

    def without_misfits(self) -> "History":
        """For when the transmitter turns out to be on ground that the readings were not judged against."""
        recent, sample = (tuple(own._replace(is_misfit=False) for own in part) for part in (self.recent, self.sample))
        return replace(self, recent=recent, sample=sample)

    def entries(self, since: int = 0) -> list[Entry]:
        """All that are kept, in their order."""
        kept: Iterable[Entry] = {entry.number: entry for entry in self.sample + self.recent}.values()
        return sorted((entry for entry in kept if entry.number >= since), key=lambda entry: entry.number)

    def some(self, count: int) -> Sequence[Entry]:
        """At most `count`, spread over the recent ones."""
        step = max(-(-len(self.recent) // count), 1)
        return self.recent[step // 2 :: step]
