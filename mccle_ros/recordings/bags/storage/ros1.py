"""ROS 1's bag format 2.0: records of a header of named fields and a body, some of them inside chunks."""

import io
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from mccle_ros.recordings.bags.storage.base import MAX_PIECE_BYTES, Raw, Storage, Topic, full_type

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, CHUNK, CONNECTION = b"\x02", b"\x05", b"\x07"


class Ros1(Storage):
    def topics(self) -> list[Topic]:
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            header, _ = next(self._records(file, outer=True), ({}, b""))
        index, count = (int.from_bytes(header.get(key, b""), "little") for key in ("index_pos", "conn_count"))
        self.is_cut |= not 0 < index <= self.path.stat().st_size  # the index is written last
        for start in [index] * (not self.is_cut) + [len(MAGIC)]:
            connections: dict[bytes, Topic] = {}
            for _ in self._scan(start, connections, ()):
                pass
            if len(connections) >= count:
                break
        return list(connections.values())

    def messages(self, names: Collection[str]) -> Iterator[Raw]:
        return self._scan(len(MAGIC), {}, names)

    def _scan(self, start: int, connections: dict[bytes, Topic], names: Collection[str]) -> Iterator[Raw]:
        with self.path.open("rb") as file:
            file.seek(start)
            for header, body in self._records(file, outer=True):
                if header["op"] == CONNECTION:
                    own = {key: value.decode(errors="replace") for key, value in _fields(body).items()}
                    kind, definition = full_type(own.get("type", "")), own.get("message_definition", "")
                    name, latched = header["topic"].decode(errors="replace"), own.get("latching") == "1"
                    connections[header["conn"]] = Topic(name, kind, "ros1", definition, latched)
                elif header["op"] == MESSAGE and (topic := connections.get(header["conn"])) and topic.name in names:
                    seconds, nanoseconds = struct.unpack("<II", header["time"])
                    yield topic, seconds + nanoseconds / 1e9, body

    def _records(self, file: BinaryIO, outer: bool) -> Iterator[tuple[dict[str, bytes], bytes]]:
        while length := file.read(4):
            header = _fields(self.take(file, int.from_bytes(length, "little")))
            if len(length := file.read(4)) < 4 or "op" not in header:
                self.is_cut = True
                return
            body = self.take(file, size := int.from_bytes(length, "little"))
            if header["op"] == CHUNK and outer:
                # The chunk that was being written still has the size zero, and runs to the file's end.
                data = body if size else file.read(MAX_PIECE_BYTES) if self.is_cut else b""
                yield from self._records(io.BytesIO(self.unpack(header["compression"].decode(), data)), outer=False)
            elif len(body) == size:
                yield header, body


def _fields(data: bytes) -> dict[str, bytes]:
    found, start = {}, 0
    while size := int.from_bytes(data[start : start + 4], "little"):
        name, _, value = data[start + 4 : start + 4 + size].partition(b"=")
        found[name.decode(errors="replace")], start = value, start + 4 + size
    return found
