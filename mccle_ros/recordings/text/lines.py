"""A text file's lines, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mccle_ros.notices import notify, require
from mccle_ros.storage.limits import check_size

MAX_BYTES = 1 << 30
MAX_LINE = 1 << 16
HEAD_LINES = 2000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass
class Source:
    """Where rows of cells come from."""

    path: Path
    encoding: str = "utf-8"
    guessed: bool = False  # the encoding
    last_line_open: bool = False  # known once all rows are read: the file does not end with a line break

    def tell_of_cut(self, line: int, piece: str = "line") -> None:
        notify(f"{self.path}, line {line}: the log is cut off here, and was read up to the {piece} before")


class Text(Source):
    def __init__(self, path: Path, encoding: str = "") -> None:
        check_size(path, MAX_BYTES, "log")
        super().__init__(path)
        try:
            self.encoding = codecs.lookup(encoding).name if encoding else _detect(path)
            "".encode(self.encoding)
        except LookupError:
            raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None
        self.guessed = not encoding and not self.encoding.startswith("utf")
        self.head = list(islice(self.lines(), HEAD_LINES))

    def lines(self) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                self.last_line_open = not line.endswith("\n")
                if len(line) == MAX_LINE and self.last_line_open:
                    raise ValueError(f"{self.path}, line {number}: longer than the limit of {MAX_LINE:,} characters")
                # Marks also stand where files were joined; zeros pad a file whose writer lost power.
                yield line.strip("\ufeff\x00\x1a").replace("\x00", "\ufffd")


def _detect(path: Path) -> str:
    with path.open("rb") as file:
        start = block = file.read(1 << 20)
        for mark, name in _MARKS.items():
            if start.startswith(mark):
                return name
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise ValueError(f"{path} is an archive, or a workbook other than a whole .xlsx: save or unpack it as CSV")
        zeros = [start[offset:2000:2].count(0) for offset in (0, 1)]
        if max(zeros) > min(len(start), 2000) // 4 > 4 * min(zeros):
            return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(1 << 20)
        except UnicodeDecodeError:
            text = block.decode(errors="replace")
            if 2 * text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", text)):
                return "utf-8"  # with a stray byte
            # Western text has single accents among ASCII. Only whole words of other scripts give a detector enough.
            if re.search(rb"[\x80-\xff]{4}", block):
                best = require("charset_normalizer", "logs").from_bytes(block).best()
                return best.encoding if best else "cp1252"
            return "cp1252"
    return "utf-8"
