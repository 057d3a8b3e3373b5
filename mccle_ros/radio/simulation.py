"""Fills a data set with readings at random positions."""

import math
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mccle_ros.radio.channel import Channel
from mccle_ros.radio.dataset import MAX_READINGS, DataSet, Examples, is_data_set, read_manifest
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario

SHARD_SIZE = 10_000


def draw_examples(scenario: Scenario, channel: Channel, count: int, rng: np.random.Generator) -> Examples:
    """Both ends and the heading are uniform."""
    tx_xy, rx_xy = scenario.area.sample(rng, 2, count)
    rx_yaw = rng.uniform(-math.pi, math.pi, count)
    aoa, snr_db = receive(scenario, channel.paths(tx_xy, rx_xy), rx_yaw, rng)
    return Examples(tx_xy, np.column_stack([rx_xy, rx_yaw]), aoa, snr_db, np.arange(count))


def simulate(scenario: Scenario, count: int, seed: int, folder: Path, channel_choice: str = "auto") -> DataSet:
    """Write the shards that `folder` still lacks. Each is seeded by its index, so a resumed job gives the same data."""
    if not 1 <= count <= MAX_READINGS:
        raise ValueError(f"count must be from 1 to {MAX_READINGS:,}, not {count:,}")
    if seed < 0:
        raise ValueError(f"seed must be 0 or more, not {seed}")
    if folder.exists() and not is_data_set(folder) and (folder.is_file() or any(folder.glob("[!.]*"))):
        raise ValueError(f"{folder} exists and is not a data set; choose another --out")
    channel = open_channel(scenario, channel_choice)
    data = DataSet(folder, scenario, seed, channel.name, count, SHARD_SIZE)
    if is_data_set(folder) and read_manifest(folder) != data:
        raise ValueError(f"{folder} holds a data set of another scenario, count, seed or channel; choose another --out")
    data.write_manifest()
    for index in tqdm(data.missing_shards(), desc="simulating", unit="shard", disable=None):
        rng = np.random.default_rng([seed, index])
        data.write_shard(index, draw_examples(scenario, channel, data.shard_length(index), rng))
    return data
