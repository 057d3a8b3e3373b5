"""What all kinds of bag file have in common."""

import bz2
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from mccle_ros.notices import require

MAX_PIECE_BYTES = 512 << 20  # a chunk or a message, unpacked
MAX_UNPACKED_BYTES = 64 << 30  # all of one file's
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_LATCHED = re.compile(r"durability: (1|transient_local)\b")


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # as package/msg/Type
    encoding: str = "cdr"  # or ros1
    definition: str = field(default="", repr=False)
    latched: bool = False


Raw = tuple[Topic, float, bytes]  # with the time of recording, in seconds


class Storage:
    """One file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_cut = False  # known once it has been read to its end
        self._unpacked_bytes = 0

    def topics(self) -> list[Topic]:
        raise NotImplementedError

    def messages(self, names: Collection[str]) -> Iterator[Raw]:
        raise NotImplementedError

    def take(self, file: BinaryIO, size: int) -> bytes:
        """Fewer bytes than `size` if the file ends there."""
        data = file.read(min(size, MAX_PIECE_BYTES + 1))
        if len(data) > MAX_PIECE_BYTES:
            raise ValueError(f"a record is larger than the limit of {MAX_PIECE_BYTES:,} bytes")
        self.is_cut |= len(data) < size
        return data

    def unpack(self, method: str, data: bytes) -> bytes:
        if method in ("", "none"):
            return data
        whole = b"".join(unpacked(method, io.BytesIO(data), MAX_PIECE_BYTES))
        self._unpacked_bytes += len(whole)
        if self._unpacked_bytes > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        return whole


def unpacked(method: str, file: BinaryIO, limit_bytes: int) -> Iterator[bytes]:
    """As much as there is of a stream that may be cut off."""
    size = 0
    with suppress(EOFError), _codec(method).open(file, "rb") as stream:
        while block := stream.read1(1 << 16):
            if (size := size + len(block)) > limit_bytes:
                raise ValueError(f"a part of it unpacks to more than the limit of {limit_bytes:,} bytes")
            yield block


def _codec(method: str) -> ModuleType:
    if method == "zstd":
        # Which of these rosbags brings depends on its version and on Python's.
        for name in ("compression.zstd", "zstandard"):
            with suppress(ImportError):
                return import_module(name)
        return require("backports.zstd", "logs")
    if method not in ("lz4", "bz2"):
        raise ValueError(f"its compression {method[:20]!r} is not zstd, lz4 or bz2")
    return require("lz4.frame", "logs") if method == "lz4" else bz2


def full_type(name: str) -> str:
    return name if name.count("/") != 1 else name.replace("/", "/msg/")


def is_latched(offered_qos: str) -> bool:
    return bool(_LATCHED.search(offered_qos))
