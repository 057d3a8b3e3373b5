"""Saves localizers to one versioned file, and restores them."""

from collections.abc import Callable, Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mccle_ros.files import ArrayFormat
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.polar import Rings
from mccle_ros.inference.scores import Scores
from mccle_ros.measurement import Measurement
from mccle_ros.models.store import fingerprint

FORMAT = ArrayFormat("state", version=1, limit_bytes=8 << 30)


def save_state(path: Path, localizers: Mapping[str, Localizer], frame_id: str = "") -> None:
    """`localizers` are keyed by transmitter id."""
    maps = {}
    arrays: dict[str, np.ndarray] = {}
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
    localizers = {tx_id: make() for tx_id in header.get("maps", ())}
    try:
        if header["frame_id"] != frame_id:
            raise ValueError(f"it was saved in the frame '{header['frame_id']}', not '{frame_id}'")
        for tx_id, saved in header["maps"].items():
            prefix = f"{saved['index']}/"
            own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
            _restore(localizers[tx_id], saved, own)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be restored: {error}") from None
    return localizers


def _identity(localizer: Localizer) -> dict[str, Any]:
    return {"model": fingerprint(localizer.model), "power_std_db": localizer.options.power_std_db}


def _describe(localizer: Localizer) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    memory, prior = localizer.memory, localizer.tree.prior
    arrays = {"spent_votes": memory.spent_votes}
    if not prior.is_uniform:
        arrays["prior"] = prior.weights
    if memory.past is not None:
        arrays |= {"squares": memory.past.squares, "past": memory.past.past, "contrast": memory.past.contrast}
    places = []
    for index, place in enumerate(memory.places):
        places.append({"first": astuple(place.first), "count": place.count, "totals": place.totals})
        if place.count > 1:  # one reading is smaller than its table
            merged = place.merged()
            arrays |= {f"ticks-{index}": merged.ticks, f"scores-{index}": merged.values.cpu().numpy()}
            places[-1]["rings"] = astuple(merged.rings)
    header = {
        **_identity(localizer),
        "grid": localizer.grid.flat(),
        "places": places,
        "misfits": list(memory.past_misfits),
        "readings": memory.readings,
        "clock": [memory.now, memory.drifted_until],
    }
    return header, arrays


def _restore(localizer: Localizer, saved: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    for key, value in _identity(localizer).items():
        if saved[key] != value:
            raise ValueError(f"it was saved with {key} {saved[key]}, not {value}")
    localizer.reset()
    localizer.regrid(Grid.from_flat(saved["grid"]), arrays.get("prior"))
    memory = localizer.memory
    if "squares" in arrays:
        memory.past = localizer.tree.leaves_of(arrays["squares"], arrays["past"], arrays["contrast"])
    for index, entry in enumerate(saved["places"]):
        place = localizer.new_place(Measurement(*entry["first"]))
        if entry["count"] == 1:
            place.add(place.first)
        else:
            values = torch.tensor(arrays[f"scores-{index}"], device=localizer.model.device)
            place.resume(
                entry["count"], entry["totals"], Scores(arrays[f"ticks-{index}"], Rings(*entry["rings"]), values)
            )
        memory.places.touch(place)
    memory.past_misfits.extend(saved["misfits"])
    memory.spent_votes, memory.readings = arrays["spent_votes"], saved["readings"]
    memory.now, memory.drifted_until = saved["clock"]
