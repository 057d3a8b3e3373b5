"""A data set from elsewhere: arrays with a row for each reading, in an .npz file or in memory."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import MAX_COORDINATE_M, Area
from mccle_ros.measurement import MAX_EXTRA_NUMBERS, MAX_LEVEL_DB
from mccle_ros.notices import notify
from mccle_ros.radio.dataset import MAX_READINGS_IN_MEMORY, DataSet, Examples
from mccle_ros.radio.scenario import Scenario
from mccle_ros.storage.containers import checksum
from mccle_ros.storage.limits import check_size

UNKNOWN_RADIO = "a radio of your own"  # the name of a scenario that only stands in for one
MAX_BYTES = 2 << 30  # of the arrays, unpacked
WIDTHS = {"tx_xy": (2,), "rx_pose": (3,), "aoa": (), "snr_db": ()}
LEAST_SIDE_M = 0.2  # of the true positions' bounding box. Latitudes and longitudes span less.
CLEARLY_BETTER = 0.5  # another meaning of `aoa` that leaves only this share of its error is the one that was meant


@dataclass(frozen=True)
class OwnData(DataSet):
    """It has one shard. Of its scenario only the area is known: the bounding box of the true positions."""

    examples: Examples | None = None

    def read_shard(self, index: int) -> Examples:
        assert self.examples is not None
        return self.examples

    def header(self) -> dict[str, Any]:
        return {"count": self.count, "checksum": checksum({}, self.read_shard(0).columns())}


def is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def own_data(source: Mapping[str, Any] | str | Path, name: str = "the data") -> OwnData:
    """Arrays other than those of `WIDTHS` become the readings' `extra`, if they have a row for each."""
    if isinstance(source, str | Path):
        name, source = str(source), _read_npz(Path(source).expanduser())
    if not isinstance(source, Mapping):
        raise ValueError(f"the data must be a dict of arrays or the path of an .npz file, not {type(source).__name__}")
    try:
        examples = _examples(source)
        _check_units(examples)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    scenario = Scenario(UNKNOWN_RADIO, area=Area(*examples.tx_xy.min(0).tolist(), *examples.tx_xy.max(0).tolist()))
    return OwnData(Path(name), scenario, 0, "", len(examples), len(examples), examples=examples)


def _read_npz(path: Path) -> dict[str, np.ndarray]:
    check_size(path, MAX_BYTES, "file of arrays")
    arrays, name = {}, "its list of arrays"
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"unpacked, they have more than {MAX_BYTES:,} bytes")
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        cause = "it holds Python objects, which are never unpickled" if "allow_pickle" in str(error) else error
        raise ValueError(f"{path} must be an .npz file of numbers, and {name} cannot be read: {cause}") from None
    return arrays


def _examples(source: Mapping[str, Any]) -> Examples:
    if missing := [name for name in ("tx_xy", "rx_pose") if name not in source]:
        raise ValueError(f"the array {missing[0]} is missing; there are only {', '.join(map(str, source)) or 'none'}")
    # A tensor may be on a GPU, and have gradients.
    given = {name: own.detach().cpu() if hasattr(own, "detach") else own for name, own in source.items()}
    count, arrays = np.shape(given["tx_xy"])[:1], {}
    for name, value in given.items():
        array = np.asarray(value)
        is_extra = array.shape[:1] == count and array.ndim in (1, 2) and array.dtype.kind in "biufc"
        if value is None or not (name in WIDTHS or is_extra):
            continue
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
        array = array[:, 0] if WIDTHS.get(name) == () and array.shape[1:] == (1,) else array
        if name in WIDTHS and (array.shape != count + WIDTHS[name] or not count):
            wanted = ", ".join(map(str, ("n", *WIDTHS[name])))
            raise ValueError(f"{name} must have shape [{wanted}] for n readings, not {list(array.shape)}")
        if not 2 <= len(array) <= MAX_READINGS_IN_MEMORY or array[0].size > MAX_EXTRA_NUMBERS:
            limits = f"2 to {MAX_READINGS_IN_MEMORY:,} rows of at most {MAX_EXTRA_NUMBERS:,} numbers"
            raise ValueError(f"{name} must have {limits}, not the shape {list(array.shape)}")
        if len(bad := np.argwhere(~np.isfinite(array))):
            raise ValueError(f"{name} must be finite, and has {array[tuple(bad[0])]} in row {bad[0, 0]}")
        arrays[name] = array.astype(float)
    if len(arrays) == 2:
        raise ValueError("there are no readings: give aoa and snr_db, or further arrays for a model of your own")
    tx_xy, rx_pose, aoa, snr_db = (arrays.pop(name, np.full(count, np.nan)) for name in WIDTHS)
    if not np.ptp(tx_xy, axis=0).any():
        notify("tx_xy never changes, so the positions are taken as seen from each receiver")
        tx_xy, rx_pose = tx_xy - rx_pose[:, :2], rx_pose * (0, 0, 1)
    return Examples(tx_xy, rx_pose, aoa, snr_db, np.unique(tx_xy, axis=0, return_inverse=True)[1].ravel(), arrays)


def _check_units(examples: Examples) -> None:
    tx_xy, rx_xy, yaw, aoa = examples.tx_xy, examples.rx_pose[:, :2], examples.rx_pose[:, 2], examples.aoa
    for name, values, limit, unit in (
        ("tx_xy", tx_xy, MAX_COORDINATE_M, "metres"),
        ("rx_pose", rx_xy, MAX_COORDINATE_M, "metres"),
        ("the yaw of rx_pose", yaw, 1.1 * math.tau, "radians within one turn, not degrees"),
        ("aoa", aoa, 1.1 * math.tau, "radians, not degrees"),
        ("snr_db", examples.snr_db, MAX_LEVEL_DB, "dB, not a ratio"),
    ):
        if (largest := np.abs(values).max()) > limit:
            raise ValueError(f"{name} must be in {unit}, and reaches {largest:g}")
    if np.ptp(tx_xy, axis=0).min() < LEAST_SIDE_M:
        raise ValueError(f"tx_xy must be in metres, not degrees, and spread over {LEAST_SIDE_M} m or more in x and y")

    if np.isnan(aoa).all():
        return
    bearing = np.arctan2(*(tx_xy - rx_xy).T[::-1]) - yaw
    meanings = {
        "counts clockwise": -aoa,
        "counts from the x axis": aoa - yaw,
        "points away from the transmitter": aoa + math.pi,
        "counts from a quarter turn beside the heading": aoa - math.pi / 2,
    }
    error_rad = np.quantile(np.abs(wrap(aoa - bearing)), 0.2)  # the others may be noise, or mirror images
    for meaning, meant in meanings.items():
        if np.quantile(np.abs(wrap(meant - bearing)), 0.2) < CLEARLY_BETTER * error_rad:
            raise ValueError(f"aoa must count counter-clockwise from the receiver's heading, and this one {meaning}")
