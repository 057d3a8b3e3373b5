"""The versioned container of models, data sets, checkpoints and states."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from mccle_ros.storage.atomic import atomic
from mccle_ros.storage.limits import check_size, parse_json


@dataclass(frozen=True)
class ArrayFormat:
    """Named arrays under a JSON header, with a version and a checksum. Reading runs no code."""

    name: str
    version: int
    limit_bytes: int

    def write(self, path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
        whole = {**header, "format": self.name, "version": self.version}
        whole["crc32"] = checksum(whole, arrays)
        with atomic(path) as scratch:
            scratch.write_bytes(safetensors.numpy.save(arrays, {"mccle": json.dumps(whole, sort_keys=True)}))

    def read(self, path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        check_size(path, self.limit_bytes, f"{self.name} file")
        try:
            with safetensors.safe_open(path, "numpy") as stored:
                header = dict(parse_json(stored.metadata()["mccle"]))
                arrays = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not an mccle {self.name} file, or is damaged ({error})") from None
        # The checksum comes first, since a flipped bit may be in the version. So no later version may change its rule.
        if header.pop("crc32", None) != checksum(header, arrays):
            raise ValueError(f"{path} is damaged: its checksum does not match")
        self.check_header(path, header)
        return header, arrays

    def check_header(self, path: Path, header: Mapping[str, Any]) -> None:
        if header.get("format") != self.name:
            raise ValueError(f"{path} is a {header.get('format')} file, not a {self.name} file")
        if (version := header.get("version")) not in range(1, self.version + 1):
            is_later = isinstance(version, int) and version > 0
            raise ValueError(
                f"{path} has format version {version}, and this release reads up to "
                f"version {self.version}: " + ("upgrade mccle_ros" if is_later else "it is damaged")
            )


def checksum(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> int:
    crc = zlib.crc32(json.dumps(header, sort_keys=True).encode())
    for name in sorted(arrays):
        crc = zlib.crc32(arrays[name].tobytes(), crc)
    return crc
