"""Writes a file whole or not at all."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SCRATCH = ".partial."


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path beside `path` that replaces it once the block ends without an error."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give a file name")
    with scratch_beside(path) as scratch:
        try:
            yield scratch
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        except OSError as error:
            if error.errno and str(error.filename or scratch) == str(scratch):
                error.filename = str(path)  # a full disk names no file
            raise


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden name for a file or folder, on the same file system. Whatever still bears it at the end is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_name(path)
    try:
        yield scratch
    finally:
        _remove(scratch)


def scratch_name(path: Path) -> Path:
    return path.with_name(f".{os.getpid()}{_SCRATCH}{path.name}")


def remove_scratch(path: Path) -> None:
    """What writers of this file left behind when they were killed."""
    for leftover in path.parent.glob(f".*{_SCRATCH}{glob.escape(path.name)}"):
        _remove(leftover)


def _remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
