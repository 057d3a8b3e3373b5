"""Opens an SQLite file without changing it, even one whose writer was killed."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

MAGIC = b"SQLite format 3\0"


def starts_with(path: Path, *magic: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(magic)


def whole_bytes(path: Path) -> tuple[int, bool]:
    """The size of the file's whole pages, and whether it is shorter than its header says."""
    with path.open("rb") as file:
        header = file.read(32)
    page_bytes, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
    page_bytes, size = page_bytes if page_bytes > 1 else 1 << 16, path.stat().st_size
    return size - size % page_bytes, bool(size % page_bytes) or size < pages * page_bytes


@contextmanager
def opened_database(path: Path) -> Iterator[sqlite3.Connection]:
    with ExitStack() as stack:
        journals = [file for end in ("-wal", "-journal") if (file := Path(f"{path}{end}")).is_file()]
        size, _ = whole_bytes(path)
        # SQLite writes to read a journal, which has the last rows, and fills a page that is cut with zeros.
        if any(file.stat().st_size for file in journals) or size < path.stat().st_size:
            folder = Path(stack.enter_context(TemporaryDirectory()))
            for file in (path, *journals):
                shutil.copyfile(file, folder / file.name)
            os.truncate(folder / path.name, size)
            address = (folder / path.name).as_uri()
        else:
            address = f"{path.absolute().as_uri()}?immutable=1"
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.text_factory = lambda raw: raw.decode(errors="replace")
        database.execute("PRAGMA writable_schema = ON")  # lets a file that is shorter than it says be read
        yield database


def tables_of(database: sqlite3.Connection) -> set[str]:
    """Views are left out, since one may run without end."""
    return {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
