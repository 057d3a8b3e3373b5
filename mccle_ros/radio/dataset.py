"""A simulated data set: a folder with a manifest and numbered shards."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.maps.site import Site, pack_map, unpack_map
from mccle_ros.radio.scenario import Scenario
from mccle_ros.storage.atomic import write_text
from mccle_ros.storage.containers import ArrayFormat
from mccle_ros.storage.limits import check_size, parse_json
from mccle_ros.storage.yaml_files import MAX_YAML_BYTES

MANIFEST, MAP = "manifest.json", "map.safetensors"
FORMAT = ArrayFormat("data set", version=1, limit_bytes=64 << 20)
MAX_READINGS = 1_000_000_000
MAX_READINGS_IN_MEMORY = 2_000_000
COLUMNS = "tx_xy", "rx_pose", "aoa", "snr_db", "tx_index"


@dataclass(frozen=True)
class Examples:
    """Readings beside their truth."""

    tx_xy: np.ndarray  # [n, 2]
    rx_pose: np.ndarray  # [n, 3] as x, y, yaw
    aoa: np.ndarray  # [n]
    snr_db: np.ndarray  # [n]
    tx_index: np.ndarray  # [n]; readings of one transmitter position share it, so that a split can keep them together
    extra: dict[str, np.ndarray] = field(default_factory=dict)  # [n] or [n, m], for a model of one's own

    def __len__(self) -> int:
        return len(self.aoa)

    def __getitem__(self, rows: slice | np.ndarray) -> "Examples":
        return Examples.of({name: array[rows] for name, array in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        return self.extra | {name: getattr(self, name) for name in COLUMNS}

    def heard(self) -> dict[str, np.ndarray]:
        """What was measured, by the names that `Model.score_batch` takes."""
        usual = {"aoa": self.aoa, "snr_db": self.snr_db}
        return {name: own for name, own in usual.items() if not np.isnan(own).all()} | self.extra

    @staticmethod
    def of(columns: dict[str, np.ndarray]) -> "Examples":
        extra = {name: own for name, own in columns.items() if name not in COLUMNS}
        return Examples(**{name: columns[name] for name in COLUMNS}, extra=extra)

    @staticmethod
    def join(parts: Sequence["Examples"]) -> "Examples":
        columns = [part.columns() for part in parts]
        return Examples.of({name: np.concatenate([own[name] for own in columns]) for name in columns[0]})


@dataclass(frozen=True)
class DataSet:
    folder: Path
    scenario: Scenario
    seed: int
    channel: str
    count: int
    shard_size: int
    headings: int = 1  # readings made from each traced pair

    @cached_property
    def site(self) -> Site:
        """A scene's map is stored with the data, so that training needs neither Sionna nor the scene."""
        if not self.scenario.scene.source:
            return Site(self.scenario.area)
        header, arrays = FORMAT.read(self.folder / MAP)
        return Site(self.scenario.area, unpack_map(header["map"], arrays["cells"]))

    @property
    def shard_count(self) -> int:
        return -(-self.count // self.shard_size)

    def shard_path(self, index: int) -> Path:
        return self.folder / f"shard-{index:06d}.safetensors"

    def shard_length(self, index: int) -> int:
        return min(self.shard_size, self.count - index * self.shard_size)

    def missing_shards(self) -> list[int]:
        return [index for index in range(self.shard_count) if not self.shard_path(index).exists()]

    def write_shard(self, index: int, examples: Examples) -> None:
        FORMAT.write(self.shard_path(index), {"seed": self.seed, "shard": index}, examples.columns())

    def read_shard(self, index: int) -> Examples:
        path = self.shard_path(index)
        header, arrays = FORMAT.read(path)
        count = self.shard_length(index)
        shapes = {"tx_xy": (count, 2), "rx_pose": (count, 3), "aoa": (count,), "snr_db": (count,), "tx_index": (count,)}
        fits = {name: array.shape for name, array in arrays.items()} == shapes
        if not fits or (header.get("seed"), header.get("shard")) != (self.seed, index):
            raise ValueError(f"{path} does not belong to this data set")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError(f"{path} holds values that are not finite")
        return Examples.of(arrays)

    def read(self, shards: Iterable[int] | None = None) -> Examples:
        """The given shards, or all."""
        if shards is None and self.count > MAX_READINGS_IN_MEMORY:
            raise ValueError(
                f"{self.folder} has {self.count:,} readings; this takes at most {MAX_READINGS_IN_MEMORY:,}"
            )
        return Examples.join([self.read_shard(i) for i in (range(self.shard_count) if shards is None else shards)])

    def header(self) -> dict[str, Any]:
        recipe = {"seed": self.seed, "channel": self.channel, "count": self.count, "shard_size": self.shard_size}
        recipe |= {"headings": self.headings, "scenario": self.scenario.to_header()}
        return {"format": FORMAT.name, "version": FORMAT.version, **recipe}

    def write_manifest(self, site: Site) -> None:
        write_text(self.folder / MANIFEST, json.dumps(self.header(), indent=1) + "\n")
        if site.occupancy is not None:
            placement, cells = pack_map(site.occupancy)
            FORMAT.write(self.folder / MAP, {"map": placement}, {"cells": cells})


def is_data_set(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def read_manifest(folder: Path) -> DataSet:
    if not is_data_set(folder):
        problem = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        raise ValueError(f"{folder} is not a data set from `mccle simulate`: {problem}")
    path = folder / MANIFEST
    check_size(path, MAX_YAML_BYTES, "manifest")
    try:
        header = parse_json(path.read_bytes())
        FORMAT.check_header(path, header)
        sizes = int(header["count"]), int(header["shard_size"]), int(header["headings"])
        if not all(0 < size <= MAX_READINGS for size in sizes) or sizes[0] > 1_000_000 * sizes[1]:
            raise ValueError("its sizes are out of range")
        return DataSet(folder, Scenario.from_header(header["scenario"]), int(header["seed"]), header["channel"], *sizes)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from None


def open_data_set(folder: Path) -> DataSet:
    """A data set that is complete."""
    data = read_manifest(folder)
    if missing := data.missing_shards():
        raise ValueError(
            f"{folder} lacks {len(missing)} of its {data.shard_count} shards: run its `mccle simulate` again"
        )
    return data
