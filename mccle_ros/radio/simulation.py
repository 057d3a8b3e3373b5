"""Fills a data set with readings at random positions."""

import math
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mccle_ros.compute import rank, rank_count
from mccle_ros.maps.site import Site
from mccle_ros.radio.channel import Channel, Paths
from mccle_ros.radio.dataset import MAP, MAX_READINGS, DataSet, Examples, is_data_set, read_manifest
from mccle_ros.radio.ray_tracing import SionnaScene, open_channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario

SHARD_SIZE = 10_000
BLOCK = 32  # in a scene, this many transmitters by this many receivers are traced together
MAX_HEADINGS = 16


def draw_examples(
    scenario: Scenario, channel: Channel, count: int, rng: np.random.Generator, headings: int = 1
) -> Examples:
    """Both ends are uniform over the free space, and so is the heading. Each pair is heard at several headings."""
    pairs = -(-count // headings)
    if isinstance(channel, SionnaScene):
        tx_xy, rx_xy = channel.site.sample(rng, 2, -(-pairs // BLOCK**2), BLOCK)
        paths = Paths.join([channel.every_pair(*block) for block in zip(tx_xy, rx_xy, strict=True)])
        tx_index = np.arange(tx_xy.size // 2).repeat(BLOCK)
        tx_xy, rx_xy = tx_xy.repeat(BLOCK, 1).reshape(-1, 2), np.tile(rx_xy, (1, BLOCK, 1)).reshape(-1, 2)
        rows = rng.permutation(len(tx_index))  # so that a part of a block still has all its positions
    else:
        tx_xy, rx_xy = channel.site.sample(rng, 2, pairs)
        paths, tx_index, rows = channel.paths(tx_xy, rx_xy), np.arange(pairs), np.arange(pairs)
    rows, rx_yaw = rows.repeat(headings)[:count], rng.uniform(-math.pi, math.pi, count)
    aoa, snr_db = receive(scenario, paths[rows], rx_yaw, rng)
    return Examples(tx_xy[rows], np.column_stack([rx_xy[rows], rx_yaw]), aoa, snr_db, tx_index[rows])


def simulate(
    scenario: Scenario,
    count: int,
    seed: int,
    folder: Path,
    channel_choice: str = "auto",
    headings: int = 1,
    alone: bool = False,
) -> DataSet:
    """Write the shards that `folder` still lacks; under `torchrun`, this rank's share of them, unless `alone`.

    Each is seeded by its index, so a resumed job, on any number of ranks, gives the same data.
    """
    if not 1 <= headings <= MAX_HEADINGS:
        raise ValueError(f"headings must be from 1 to {MAX_HEADINGS}, not {headings}")
    if not 1 <= count <= MAX_READINGS:
        raise ValueError(f"count must be from 1 to {MAX_READINGS:,}, not {count:,}")
    if seed < 0:
        raise ValueError(f"seed must be 0 or more, not {seed}")
    if not is_data_set(folder):
        refuse_other_files(folder)
    channel = open_channel(scenario, channel_choice)
    shard_size = 2 * BLOCK**2 * headings if scenario.scene.source else SHARD_SIZE
    data = DataSet(folder, scenario, seed, channel.name, count, shard_size, headings)
    if is_data_set(folder) and (read_manifest(folder) != data or not _same_map(data, channel.site)):
        raise ValueError(f"{folder} holds a data set of another scenario, count, seed or channel; choose another --out")
    data.write_manifest(channel.site)
    own = [index for index in data.missing_shards() if alone or index % rank_count() == rank()]
    for index in tqdm(own, desc="simulating", unit="shard", disable=True if alone or rank() else None):
        rng = np.random.default_rng([seed, index])
        data.write_shard(index, draw_examples(scenario, channel, data.shard_length(index), rng, headings))
    return data


def refuse_other_files(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.glob("[!.]*"))):
        raise ValueError(f"{folder} exists and is not a data set of this kind; choose another --out")


def _same_map(data: DataSet, site: Site) -> bool:
    """The scenario only names its map, which may have been edited since."""
    return not (data.folder / MAP).exists() or np.array_equal(data.site.open, site.open)
