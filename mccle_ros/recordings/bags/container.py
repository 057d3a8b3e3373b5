"""A bag, which is one file or a folder of them."""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from mccle_ros.notices import notify
from mccle_ros.recordings import sqlite_files
from mccle_ros.recordings.bags.storage import mcap, ros1, sqlite
from mccle_ros.recordings.bags.storage.base import ZSTD_MAGIC, Raw, Storage, Topic, unpacked
from mccle_ros.recordings.sqlite_files import starts_with
from mccle_ros.storage.limits import check_size
from mccle_ros.storage.yaml_files import parse_yaml

STORAGES = {mcap.MAGIC: mcap.Mcap, ros1.MAGIC: ros1.Ros1, sqlite_files.MAGIC: sqlite.Sqlite}
MAX_METADATA_BYTES = 16 << 20
MAX_UNPACKED_FILES_BYTES = 16 << 30  # they go to the temporary folder
_NAME = re.compile(r".*\.(mcap|db3)(\.zstd)?")


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").is_file() or any(_NAME.fullmatch(file.name) for file in path.iterdir())
    return starts_with(path, *STORAGES) or (bool(_NAME.fullmatch(path.name)) and starts_with(path, ZSTD_MAGIC))


class Bag:
    def __init__(self, path: Path, storages: list[Storage]) -> None:
        self.path, self._storages = path, storages
        self.topics: list[Topic] = []
        for storage in storages:
            with _reading(path):
                self.topics += storage.topics()

    def messages(self, names: Collection[str]) -> Iterator[Raw]:
        for storage in self._storages:
            with _reading(self.path):
                for topic, logged, data in storage.messages(names):
                    yield topic, logged, storage.unpack("zstd", data) if _is_packed(topic, data) else data

    @property
    def is_cut(self) -> bool:
        return any(storage.is_cut for storage in self._storages)


@contextmanager
def opened_bag(path: Path) -> Iterator[Bag]:
    with ExitStack() as stack:
        storages, room = [], MAX_UNPACKED_FILES_BYTES
        with _reading(path):
            for file in _files(path) if path.is_dir() else [path]:
                if starts_with(file, ZSTD_MAGIC):
                    packed, file = file, Path(stack.enter_context(TemporaryDirectory()), file.stem)
                    with packed.open("rb") as source, file.open("wb") as target:
                        target.writelines(unpacked("zstd", source, room))
                    room -= file.stat().st_size
                if kind := next((kind for magic, kind in STORAGES.items() if starts_with(file, magic)), None):
                    storages.append(kind(file))
                elif file.stat().st_size:
                    raise ValueError(f"{file.name} is neither MCAP nor SQLite")
                else:
                    notify(f"{file} is empty, as if its recorder was killed")
        yield Bag(path, storages)


def _files(folder: Path) -> list[Path]:
    """Those that the metadata lists. A recorder that was killed has written none."""
    metadata = folder / "metadata.yaml"
    if metadata.is_file() and metadata.stat().st_size:
        check_size(metadata, MAX_METADATA_BYTES, "bag's metadata")
        try:
            names = parse_yaml(metadata.read_bytes())["rosbag2_bagfile_information"]["relative_file_paths"]
            return [folder / Path(name).name for name in names]
        except (yaml.YAMLError, KeyError, TypeError):
            notify(f"{metadata} is damaged, so all of the folder's bag files are read")
    files = [file for file in folder.iterdir() if _NAME.fullmatch(file.name)]
    files = [file for file in files if file.with_suffix("") not in files]  # killed while it packed that one
    return sorted(files, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def _is_packed(topic: Topic, data: bytes) -> bool:
    return topic.encoding == "cdr" and data.startswith(ZSTD_MAGIC)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ImportError, Warning):
        raise
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # of SQLite, struct and each decompressor
        raise ValueError(f"{path} is damaged, or cannot be read: {str(error)[:200]}") from None
