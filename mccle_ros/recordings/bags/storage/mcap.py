"""MCAP, after mcap.dev/spec: records of an opcode, a length and a body, some of them inside chunks."""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import BinaryIO

from mccle_ros.recordings.bags.storage.base import Raw, Storage, Topic, full_type, is_latched

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_HEAD, _MESSAGE, _CHUNK = struct.Struct("<BQ"), struct.Struct("<HIQQ"), struct.Struct("<QQQI")
_FOOTER = struct.Struct("<BQQQI8s")


class Mcap(Storage):
    def topics(self) -> list[Topic]:
        with self.path.open("rb") as file:
            file.seek(max(file.seek(0, io.SEEK_END) - _FOOTER.size, 0))
            opcode, _, summary, _, _, magic = _FOOTER.unpack(file.read().rjust(_FOOTER.size))
        has_summary = opcode == FOOTER and magic == MAGIC and summary
        for start in [summary] * bool(has_summary) + [len(MAGIC)]:
            channels: dict[int, Topic] = {}
            for _ in self._scan(start, channels, ()):
                pass
            if channels and all(topic.type for topic in channels.values()):
                break
        return list(channels.values())

    def messages(self, names: Collection[str]) -> Iterator[Raw]:
        return self._scan(len(MAGIC), {}, names)

    def _scan(self, start: int, channels: dict[int, Topic], names: Collection[str]) -> Iterator[Raw]:
        schemas: dict[int, tuple[str, str]] = {}
        with self.path.open("rb") as file:
            file.seek(start)
            for opcode, body in self._records(file, outer=True):
                if opcode == MESSAGE:
                    channel, _, logged_ns, _ = _MESSAGE.unpack_from(body)
                    if (topic := channels.get(channel)) and topic.name in names:
                        yield topic, logged_ns / 1e9, body[_MESSAGE.size :]
                elif opcode == SCHEMA:
                    title, _, definition = _texts(body[2:], 3)
                    schemas[int.from_bytes(body[:2], "little")] = title.decode(), definition.decode(errors="replace")
                else:
                    channel, schema = struct.unpack_from("<HH", body)
                    name, encoding, metadata = (text.decode(errors="replace") for text in _texts(body[4:], 3))
                    kind, text = schemas.get(schema, ("", ""))
                    channels[channel] = Topic(name, full_type(kind), encoding, text, is_latched(metadata))

    def _records(self, file: BinaryIO, outer: bool) -> Iterator[tuple[int, bytes]]:
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            opcode, size = _HEAD.unpack(head)
            if opcode in (FOOTER, DATA_END):
                return
            if not opcode:  # zeros pad a file whose writer lost power
                break
            if opcode == CHUNK and outer:
                yield from self._records(io.BytesIO(self._chunk(self.take(file, size), size)), outer=False)
            elif opcode not in (SCHEMA, CHANNEL, MESSAGE):
                file.seek(min(size, 1 << 40), io.SEEK_CUR)
            elif len(body := self.take(file, size)) == size:
                yield opcode, body
        self.is_cut |= outer or bool(head)

    def _chunk(self, body: bytes, size: int) -> bytes:
        if len(body) < min(size, _CHUNK.size + 16):
            return b""
        *_, checksum = _CHUNK.unpack_from(body)
        (method,) = _texts(body[_CHUNK.size : _CHUNK.size + 64], 1)
        start = _CHUNK.size + 4 + len(method) + 8
        length = int.from_bytes(body[start - 8 : start], "little")
        records = self.unpack(method.decode(), body[start : start + length])
        if checksum and len(body) == size and zlib.crc32(records) != checksum:
            raise ValueError("a chunk is damaged, as its checksum shows (`mcap recover` saves the others)")
        return records


def _texts(body: bytes, count: int) -> Iterator[bytes]:
    """Each has its length before it."""
    file = io.BytesIO(body)
    return (file.read(int.from_bytes(file.read(4), "little")) for _ in range(count))
