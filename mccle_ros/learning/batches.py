"""Data sets as batches: 75% for training and 25% for validation, never all in memory at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from mccle_ros.maps.site import Site
from mccle_ros.radio.dataset import DataSet, Examples

READINGS_IN_MEMORY = 500_000
MAX_VALIDATION_READINGS = 50_000  # of each data set; of all together, if they are many
MANY_DATA_SETS = 16

Batch = tuple[Site, Examples]  # a batch is of one site, from which its rivals are drawn


class Split:
    """Every fourth transmitter position is held out, with all its readings."""

    def __init__(self, data_sets: Sequence[DataSet]) -> None:
        self._data_sets = data_sets
        self.validation: list[Batch] = []
        self._counts = np.zeros(len(data_sets), int)
        lowest, highest = np.inf, -np.inf
        for which, data in enumerate(data_sets):
            held_out: list[Examples] = []
            for shard in map(data.read_shard, range(data.shard_count)):
                self._counts[which] += len(_training_part(shard))
                if sum(map(len, held_out)) < MAX_VALIDATION_READINGS:
                    held_out.append(shard[shard.tx_index % 4 == 3])
                lowest, highest = min(lowest, shard.snr_db.min()), max(highest, shard.snr_db.max())
            if not sum(map(len, held_out)):
                raise ValueError(f"{data.folder} is too small to train on: it needs 4 transmitter positions or more")
            most = MAX_VALIDATION_READINGS // len(data_sets) if len(data_sets) > MANY_DATA_SETS else None
            self.validation += [(data.site, batch) for batch in in_batches(Examples.join(held_out)[:most], 256)]
        self.training_count = int(self._counts.sum())
        self.snr_range_db = float(lowest), float(highest)

    def training_batches(self, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """One epoch, with the data sets mixed in proportion."""
        streams, left = [self._stream(data, size, rng) for data in self._data_sets], self._counts.copy()
        while left.any():
            which = rng.choice(len(left), p=left / left.sum()) if len(left) > 1 else 0
            batch = next(streams[which])
            left[which] -= len(batch)
            yield self._data_sets[which].site, batch

    def _stream(self, data: DataSet, size: int, rng: np.random.Generator) -> Iterator[Examples]:
        """Shuffled among as many shards as fit in memory."""
        order = rng.permutation(data.shard_count)
        together = max(1, READINGS_IN_MEMORY // len(self._data_sets) // data.shard_size)
        for start in range(0, len(order), together):
            examples = _training_part(data.read(order[start : start + together]))
            yield from in_batches(examples[rng.permutation(len(examples))], size)


def in_batches(examples: Examples, size: int) -> Iterator[Examples]:
    return (examples[start : start + size] for start in range(0, len(examples), size))


def _training_part(examples: Examples) -> Examples:
    return examples[examples.tx_index % 4 != 3]
