"""What every writer of a report is."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mccle_ros.offline.coordinate_systems import Earth
from mccle_ros.offline.fixes import Fix
from mccle_ros.recordings.log import Log
from mccle_ros.reports.sketch import Sketch


@dataclass(frozen=True)
class Outcome:
    """Of the whole log."""

    title: str
    earth: Earth | None
    warnings: list[str]  # those that belong to no one fix
    log: Log  # any part of it, for how it writes times and angles


class Writer:
    """Gets one fix after another, so that nobody need keep their maps."""

    file_name = ""  # of what `finish` writes
    needs_track = False  # it has nothing to write without --track
    needs_earth = False  # or without latitudes
    marks: tuple[tuple[str, bytes], ...] = ()  # to know its files again: a glob, and a pattern in their first bytes

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def piece(self, sketch: Sketch) -> Any:
        """Writes a fix's own files, or gives what `finish` needs of it. It may run in another process."""
        raise NotImplementedError

    def finish(self, pieces: list[Any], outcome: Outcome) -> None:
        """After the last fix."""

    def path_for(self, fix: Fix, suffix: str) -> Path:
        """An id that is not plain gets a checksum too, so that no two share a file, even where case is ignored."""
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", fix.tx_id)[:60]
        check = f"{zlib.crc32(fix.tx_id.encode(errors='backslashreplace')):08x}" * (plain.lower() != fix.tx_id)
        number = f"fix{fix.number}" if fix.number else ""
        return self.folder / ("_".join(filter(None, ["tx", plain, check, number])) + suffix)
