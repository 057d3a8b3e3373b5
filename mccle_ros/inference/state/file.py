"""Saves localizers to one versioned file, and restores them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import torch

from mccle_ros.compute import one_thread
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.quadtree import even_candidates
from mccle_ros.inference.silence import Listening
from mccle_ros.inference.state import places, tracker
from mccle_ros.inference.state.rows import Arrays, Header, checked, counted, packed, reading_of, row_of, unpacked
from mccle_ros.inference.state.version_1.reading import from_version_1
from mccle_ros.inference.state.version_2 import from_version_2
from mccle_ros.inference.tracking.moving import Moving
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import fingerprint
from mccle_ros.storage.containers import ArrayFormat

FORMAT = ArrayFormat("state", version=4, limit_bytes=8 << 30)
# The posteriors of earlier releases hold more than their kept readings, and the rest becomes a factor.
MIGRATIONS = {1: from_version_1, 2: from_version_2}


def save_state(path: Path, localizers: Mapping[str, Localizer], frame_id: str = "") -> None:
    """`localizers` are keyed by transmitter id."""
    maps = {}
    arrays: Arrays = {}
    for index, (tx_id, localizer) in enumerate(localizers.items()):
        maps[tx_id], own = _describe(localizer)
        maps[tx_id]["index"] = index
        arrays |= {f"{index}/{name}": array for name, array in own.items()}
    FORMAT.write(path, {"frame_id": frame_id, "maps": maps}, arrays)


def load_state(path: Path, make: Callable[[], Localizer], frame_id: str = "") -> dict[str, Localizer]:
    """Fill a new localizer from `make` for each saved one. They take the saved grid and prior.

    A damaged file raises ValueError, as does one that was saved with another model, frame or power_std_db.
    """
    header, arrays = FORMAT.read(path)
    maps = header.get("maps")
    localizers = {tx_id: make() for tx_id in maps} if isinstance(maps, dict) else {}
    try:
        if header["frame_id"] != frame_id:
            raise ValueError(f"it was saved in the frame '{header['frame_id']}', not '{frame_id}'")
        for tx_id, saved in header["maps"].items():
            prefix = f"{saved['index']}/"
            own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
            _restore(localizers[tx_id], header["version"], saved, own)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be restored: {error}") from None
    return localizers


def _identity(localizer: Localizer) -> Header:
    return {"model": fingerprint(localizer.model), "power_std_db": localizer.options.power_std_db}


def _describe(localizer: Localizer) -> tuple[Header, Arrays]:
    estimator, prior = localizer.estimator, localizer.prior
    arrays = tracker.describe(estimator) if isinstance(estimator, Moving) else places.describe(estimator)
    header = {
        **_identity(localizer),
        "grid": localizer.grid.flat(),
        "readings": localizer.readings,
        "stamp": localizer.latest_stamp,
        "tx_speed": localizer.options.tx_speed,
        "alone": localizer.alone and row_of(localizer.alone),
        "has_heard": localizer.has_heard,
    }
    arrays |= {"silent": localizer.silence.silent.rows, "heard": localizer.silence.heard.rows}
    return header, arrays | ({} if prior.is_uniform else {"prior": packed(prior.weights)})


@torch.inference_mode()
@one_thread()
def _restore(localizer: Localizer, version: int, saved: Header, arrays: Arrays) -> None:
    for key, value in _identity(localizer).items():
        if saved[key] != value:
            raise ValueError(f"it was saved with {key} {saved[key]}, not {value}")
    model, options, grid, prior = localizer.model, localizer.options, Grid.from_flat(saved["grid"]), arrays.get("prior")
    if prior is not None and version not in MIGRATIONS:
        prior = unpacked(prior, grid.shape)
    if version == 3 and "counts" in saved:  # it laid a moving transmitter out as version 2 did
        version, saved = 2, saved | {"open": []}
    localizer.reset()
    localizer.regrid(grid, prior)
    localizer.has_heard = bool(saved.get("has_heard", saved["readings"]))
    for name in {"silent", "heard"} & arrays.keys():
        for row in checked(arrays[name], None, len(Listening._fields)).tolist():
            localizer.silence.add(Listening(*row), name == "heard")
    if version in MIGRATIONS:
        if not isinstance(model, Scorer):
            raise ValueError(f"a state of version {version} is of a shipped kind of model")
        localizer.readings = counted(saved["readings"])
        return MIGRATIONS[version](localizer, model, saved, arrays)
    # The estimator that was saved takes the state, and hands it over if the other one is wanted.
    localizer.options = replace(options, tx_speed=saved["tx_speed"])
    localizer.readings, localizer.latest_stamp = counted(saved["readings"]), float(saved["stamp"])
    localizer.alone = saved["alone"] and reading_of(saved["alone"])
    if isinstance(localizer.estimator, Moving):
        tracker.restore(localizer.estimator, arrays)
    else:
        places.restore(localizer.estimator, arrays, localizer.prior)
        xy = even_candidates(localizer.prior, 16).xy
        for visit in localizer.estimator.places.kept().visits():
            model.check(visit.reading, lambda: xy)
    localizer.options = options
