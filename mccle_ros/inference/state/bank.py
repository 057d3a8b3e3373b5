"""The state of a transmitter that moves: its bank of filters. In version 2 every state had this form."""

import math

import numpy as np

from mccle_ros.inference.filters.bank import POWER, XY, Bank, Conditional, Resting
from mccle_ros.inference.filters.clue_guesses import clue_guesses
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.history import Entry, History
from mccle_ros.inference.fusion.places import Place, Places
from mccle_ros.inference.fusion.replays import Doubt
from mccle_ros.inference.fusion.tracker import Tracker
from mccle_ros.inference.fusion.trail import Odometer, Trail
from mccle_ros.inference.state.rows import Arrays, Header, counted, reading_of, row_of
from mccle_ros.models.clues import LEVEL, RANGE
from mccle_ros.storage.containers import checksum

BANK_ARRAYS = "log_weight", "guess", "mean", "covariance", "habits"


def describe(tracker: Tracker) -> tuple[Header, Arrays]:
    fusion, history, bank = tracker.fusion, tracker.fusion.history, tracker.fusion.bank
    header: Header = {
        "doubt": tracker.doubt,
        "guesses": _guesses_key(fusion),
        "counts": [fusion.age, fusion.now, fusion.pose_jumps, fusion.last_jump, history.stride, history.count],
        "trails": [[*map(row_of, trail[:3]), *trail[3:]] for trail in fusion.trails.values()],
        "poses": [list(map(row_of, poses)) for poses in fusion.poses.values()],
        "places": [[row_of(first), *rest] for first, *rest in fusion.places.all()],
        "history": [[[row_of(e.reading), e.number, *e[2:]] for e in part] for part in (history.recent, history.sample)],
    }
    arrays: Arrays = {}
    if bank is not None:
        header["receivers"] = [bank.receiver, *bank.resting]
        arrays |= {name: getattr(bank, name) for name in BANK_ARRAYS}
        for index, own in enumerate(bank.resting.values()):
            arrays |= {f"resting-{index}/{name}": array for name, array in own.conditional()._asdict().items()}
    return header, arrays


def restore(tracker: Tracker, saved: Header, arrays: Arrays) -> None:
    fusion = tracker.fusion
    tracker.doubt = Doubt(*saved["doubt"])
    fusion.age, fusion.now = map(float, saved["counts"][:2])
    fusion.pose_jumps, fusion.last_jump, stride, count = map(counted, saved["counts"][2:])
    fusion.poses = {poses[0].receiver: poses for poses in (tuple(map(reading_of, own)) for own in saved["poses"])}
    for first, readings, *_ in saved["places"]:
        fusion.places.keep(Place(reading_of(first), counted(readings)))
    recent, sample = (tuple(Entry(n, reading_of(row), *rest) for row, n, *rest in part) for part in saved["history"])
    fusion.history = History(fusion.history.most, recent, sample, stride, count)
    if "receivers" not in saved:
        return
    receiver, *others = saved["receivers"]
    resting = {
        other: Resting.of(Conditional(*(arrays[f"resting-{index}/{name}"] for name in Conditional._fields)))
        for index, other in enumerate(others)
    }
    bank = Bank(**{name: arrays[name] for name in BANK_ARRAYS}, receiver=receiver, resting=resting)
    is_whole = all(arrays[name].shape[-1] == len(bank) > 0 and (arrays[name] < math.inf).all() for name in BANK_ARRAYS)
    if not is_whole:
        raise ValueError("its filters are damaged")
    if saved["guesses"] != _guesses_key(fusion):
        fresh = Bank.of(bank.log_weight, bank.mean[XY], bank.covariance[XY, XY], len(fusion.setup.model.clues))
        fresh.mean[POWER], fresh.covariance[POWER, POWER] = bank.mean[POWER], bank.covariance[POWER, POWER]
        fusion.use(fresh)
        # The errors of its places are not in these filters, so readings from there must count again.
        fusion.age, fusion.places = 0, Places(fusion.setup.options)
        return
    fusion.use(bank)
    for latest, place, anchor, odometer, reach_m, lowest_z, *_ in saved["trails"]:
        trail = Trail(reading_of(latest), reading_of(place), reading_of(anchor), Odometer(*odometer), reach_m, lowest_z)
        fusion.trails[trail.latest.receiver] = trail


def _guesses_key(fusion: Fusion) -> int:
    """What the filters' errors mean depends on the guesses, which differ with `errors` and between releases."""
    guesses = fusion.setup.guesses
    tables = [guesses.table, *(clue_guesses(clue, guesses.inferred)[1] for clue in (LEVEL, RANGE))]
    return checksum({}, {str(index): np.array(table, np.float32) for index, table in enumerate(tables)})
