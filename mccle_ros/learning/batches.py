"""A data set as batches: 75% for training and 25% for validation, never all in memory at once."""

from collections.abc import Iterator

import numpy as np

from mccle_ros.radio.dataset import DataSet, Examples

READINGS_IN_MEMORY = 500_000
MAX_VALIDATION_READINGS = 50_000


class Split:
    """Every fourth transmitter position is held out, with all its readings."""

    def __init__(self, data: DataSet) -> None:
        self._data = data
        self.training_count = 0
        held_out: list[Examples] = []
        lowest, highest = np.inf, -np.inf
        for index in range(data.shard_count):
            shard = data.read_shard(index)
            self.training_count += len(_training_part(shard))
            if sum(map(len, held_out)) < MAX_VALIDATION_READINGS:
                held_out.append(shard[shard.tx_index % 4 == 3])
            lowest, highest = min(lowest, shard.snr_db.min()), max(highest, shard.snr_db.max())
        self.validation = Examples.join(held_out)
        self.snr_range_db = float(lowest), float(highest)
        if not len(self.validation):
            raise ValueError(f"{data.folder} is too small to train on: it needs 4 transmitter positions or more")

    def training_batches(self, size: int, rng: np.random.Generator) -> Iterator[Examples]:
        """One epoch, shuffled among as many shards as fit in memory."""
        order = rng.permutation(self._data.shard_count)
        together = max(1, READINGS_IN_MEMORY // self._data.shard_size)
        for start in range(0, len(order), together):
            examples = _training_part(self._data.read(order[start : start + together]))
            yield from in_batches(examples[rng.permutation(len(examples))], size)


def in_batches(examples: Examples, size: int) -> Iterator[Examples]:
    return (examples[start : start + size] for start in range(0, len(examples), size))


def _training_part(examples: Examples) -> Examples:
    return examples[examples.tx_index % 4 != 3]
