"""The folder of `mccle locate --out`. A run writes its files aside, and then swaps them all for the earlier run's.

Our files are known by their names and first bytes, so no list of them can be missing or out of date.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mccle_ros.discovery import modules_in
from mccle_ros.reports import writers
from mccle_ros.reports.writer import Writer
from mccle_ros.storage.atomic import remove_scratch, scratch_beside, scratch_name

HEAD_BYTES = 2000


@dataclass(frozen=True)
class Folder:
    path: Path
    inputs: list[Path]  # the files that are being read

    def writers(self, has_track: bool, has_earth: bool) -> list[Writer]:
        """Those that have something to write. Their files reach the folder at the end of `replacing`."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"--out must be a folder, and {self.path} is a file")
        kinds = [kind for kind in _kinds() if has_track >= kind.needs_track and has_earth >= kind.needs_earth]
        self._check_free(kind.file_name for kind in kinds if kind.file_name)
        return [kind(scratch_name(self.path / "new")) for kind in kinds]

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """After an error or Ctrl-C, the folder is as it was."""
        with scratch_beside(self.path / "new") as new, scratch_beside(self.path / "old") as old:
            try:
                new.mkdir(exist_ok=True)
                old.mkdir(exist_ok=True)
                yield
                names = sorted(path.name for path in new.iterdir())
                self._check_free(names)
                moves = [(path, old / path.name) for path in self._earlier(names)]
                _move_all(moves + [(new / name, self.path / name) for name in names])
            except OSError as error:
                path = Path(error.filename or "")
                if path not in (new, old) and path.parent != new:
                    raise
                named = self.path / path.name if path.parent == new else self.path
                raise OSError(f"cannot write {named}: {error.strerror}. No earlier result was changed") from None
        for name in ("new", "old"):
            remove_scratch(self.path / name)

    def _check_free(self, names: Iterable[str]) -> None:
        for path in (self.path / name for name in names):
            if path.exists() and (self._is_read(path) or not _is_like_ours(path)):
                why = "is being read" if self._is_read(path) else "mccle did not write"
                raise ValueError(f"--out would overwrite {path}, which {why}: give another folder")

    def _earlier(self, names: list[str]) -> list[Path]:
        """A fix's files count only if its map or the spreadsheet names them, which a user's renamed copy is not."""
        alike = [path for path in self.path.iterdir() if _is_like_ours(path) and not self._is_read(path)]
        lists = b"\n".join(path.read_bytes() for path in alike if path.suffix == ".yaml" or path.name == "fixes.csv")
        stems = {stem.decode() for stem in re.findall(rb"\b(tx[\w-]*)\.(?:pgm|png)", lists)}
        known = {*names, *(kind.file_name for kind in _kinds())}
        return [path for path in alike if path.name in known or path.stem in stems]

    def _is_read(self, path: Path) -> bool:
        return any(own.expanduser().exists() and path.samefile(own.expanduser()) for own in self.inputs)


@cache
def _kinds() -> list[type[Writer]]:
    return [module.Report for module in modules_in(writers).values()]


def _is_like_ours(path: Path) -> bool:
    for pattern, mark in (pair for kind in _kinds() for pair in kind.marks):
        if path.match(pattern) and path.is_file():
            with path.open("rb") as file:
                return bool(re.search(mark, file.read(HEAD_BYTES), re.DOTALL))
    return False


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Or none of them."""

    def move_back(source: Path, target: Path) -> None:
        if target.exists() and not source.exists():
            target.replace(source)

    with ExitStack() as undo:
        for source, target in moves:
            undo.callback(move_back, source, target)
            source.replace(target)
        undo.pop_all()
