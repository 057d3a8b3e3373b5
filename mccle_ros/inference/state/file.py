"""Saves localizers to one versioned file, and restores them."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.grid import Grid
from mccle_ros.inference.filters.bank import POWER, XY, Bank, Conditional, Resting
from mccle_ros.inference.filters.clue_guesses import clue_guesses
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.history import Entry, History
from mccle_ros.inference.fusion.places import Place, Places
from mccle_ros.inference.fusion.replays import Doubt
from mccle_ros.inference.fusion.trail import Odometer, Trail
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.state.version_1.reading import read_version_1
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import LEVEL, RANGE
from mccle_ros.models.repeats import Merged
from mccle_ros.models.store import fingerprint
from mccle_ros.storage.containers import ArrayFormat, checksum

FORMAT = ArrayFormat("state", version=2, limit_bytes=8 << 30)
BANK_ARRAYS = "log_weight", "guess", "mean", "covariance", "habits"

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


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
    localizers = {tx_id: make() for tx_id in header.get("maps", ())}
    try:
        if header["frame_id"] != frame_id:
            raise ValueError(f"it was saved in the frame '{header['frame_id']}', not '{frame_id}'")
        for tx_id, saved in header["maps"].items():
            prefix, localizer = f"{saved['index']}/", localizers[tx_id]
            own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
            for key, value in _identity(localizer).items():
                if saved[key] != value:
                    raise ValueError(f"it was saved with {key} {saved[key]}, not {value}")
            localizer.reset()
            localizer.regrid(Grid.from_flat(saved["grid"]), own.get("prior"))
            localizer.readings = saved["readings"]
            (_migrate if header["version"] == 1 else _restore)(localizer, saved, own)
            localizer.gathering.go_on_from_saved()
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be restored: {error}") from None
    return localizers


def _identity(localizer: Localizer) -> Header:
    return {"model": fingerprint(localizer.model), "power_std_db": localizer.options.power_std_db}


def _guesses_key(fusion: Fusion) -> int:
    """What the filters' errors mean depends on the guesses, which differ with `errors` and between releases."""
    guesses = fusion.setup.guesses
    tables = [guesses.table, *(clue_guesses(clue, guesses.inferred)[1] for clue in (LEVEL, RANGE))]
    return checksum({}, {str(index): np.array(table, np.float32) for index, table in enumerate(tables)})


def _describe(localizer: Localizer) -> tuple[Header, Arrays]:
    tracker, prior = localizer.tracker, localizer.setup.prior
    fusion, history, bank = tracker.fusion, tracker.fusion.history, tracker.fusion.bank
    header: Header = {
        **_identity(localizer),
        "grid": localizer.grid.flat(),
        "readings": localizer.readings,
        "alone": localizer.alone and _row(localizer.alone),
        "open": [list(map(_row, repeats)) for repeats in localizer.gathering.places()],
        "doubt": tracker.doubt,
        "restarted": tracker.restarted,
        "guesses": _guesses_key(fusion),
        "counts": [fusion.age, fusion.now, fusion.pose_jumps, fusion.last_jump, history.stride, history.count],
        "trails": [[*map(_row, trail[:3]), *trail[3:]] for trail in fusion.trails.values()],
        "poses": [list(map(_row, poses)) for poses in fusion.poses.values()],
        "places": [[_row(first), *rest] for first, *rest in fusion.places.all()],
        "history": [[[_row(e.reading), e.number, *e[2:]] for e in part] for part in (history.recent, history.sample)],
    }
    arrays = {} if prior.is_uniform else {"prior": prior.weights}
    if bank is not None:
        header["receivers"] = [bank.receiver, *bank.resting]
        arrays |= {name: getattr(bank, name) for name in BANK_ARRAYS}
        for index, own in enumerate(bank.resting.values()):
            arrays |= {f"resting-{index}/{name}": array for name, array in own.conditional()._asdict().items()}
    return header, arrays


def _restore(localizer: Localizer, saved: Header, arrays: Arrays) -> None:
    tracker, fusion = localizer.tracker, localizer.tracker.fusion
    localizer.alone = saved["alone"] and _reading(saved["alone"])
    for rows in saved["open"]:
        repeats = list(map(_reading, rows))
        localizer.gathering.open.setdefault(repeats[0].receiver, []).append(repeats)
    tracker.doubt, tracker.restarted = Doubt(*saved["doubt"]), saved["restarted"]
    fusion.age, fusion.now, fusion.pose_jumps, fusion.last_jump, stride, count = saved["counts"]
    fusion.poses = {poses[0].receiver: poses for poses in (tuple(map(_reading, own)) for own in saved["poses"])}
    for first, *rest in saved["places"]:
        fusion.places.keep(Place(_reading(first), *rest))
    recent, sample = (tuple(Entry(n, _reading(row), *rest) for row, n, *rest in part) for part in saved["history"])
    fusion.history = History(fusion.history.most, recent, sample, stride, count)
    if "receivers" not in saved:
        return
    receiver, *others = saved["receivers"]
    resting = {
        other: Resting.of(Conditional(*(arrays[f"resting-{index}/{name}"] for name in Conditional._fields)))
        for index, other in enumerate(others)
    }
    bank = Bank(**{name: arrays[name] for name in BANK_ARRAYS}, receiver=receiver, resting=resting)
    if saved["guesses"] != _guesses_key(fusion):
        power = bank.mean[POWER], bank.covariance[POWER, POWER]
        _start_from(fusion, bank.log_weight, bank.mean[XY], bank.covariance[XY, XY], *power)
        return
    fusion.use(bank)
    for latest, place, anchor, odometer, *rest in saved["trails"]:
        trail = Trail(_reading(latest), _reading(place), _reading(anchor), Odometer(*odometer), *rest)
        fusion.trails[trail.latest.receiver] = trail


def _migrate(localizer: Localizer, saved: Header, arrays: Arrays) -> None:
    """Version 1 holds a map and no errors. The map carries over, and the errors are learned from then on."""
    if not localizer.readings:
        return
    fusion, options = localizer.tracker.fusion, localizer.options
    old = read_version_1(
        localizer.model, localizer.grid, saved, arrays, options.power_std_db, options.tx_speed, options.outlier_rate
    )
    size_db = fusion.setup.power_std_db
    power = (old.power_db / size_db, (old.power_std_db / size_db) ** 2) if size_db else (0.0, 1.0)
    _start_from(fusion, np.log(old.weight + 1e-300), old.xy.T, old.covariance.transpose(1, 2, 0), *power)
    fusion.now = saved["clock"][0]
    for reading in old.readings:
        fusion.history = fusion.history.adding(Entry(fusion.history.count, reading, 0.0, False, False))


def _start_from(
    fusion: Fusion,
    log_weight: np.ndarray,
    xy: np.ndarray,
    covariance: np.ndarray,
    power: np.ndarray | float,
    power_var: np.ndarray | float,
) -> None:
    bank = Bank.of(log_weight, xy, covariance, len(fusion.setup.model.clues))
    bank.mean[POWER], bank.covariance[POWER, POWER] = power, power_var
    fusion.use(bank)
    # The errors of its places are not in these filters, so readings from there must count again.
    fusion.age, fusion.places = 0, Places(fusion.setup.options)


def _row(reading: Measurement) -> Header:
    """By name, so that a later release may add fields. Those at their defaults are left out."""
    return {own.name: value for own in fields(reading) if (value := getattr(reading, own.name)) != own.default}


def _reading(row: Header) -> Measurement:
    return Merged(**row) if "scatter_rad" in row else Measurement(**row)
