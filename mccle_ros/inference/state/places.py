"""The state of a transmitter that stands still: its places, what cleaning remembers, and a factor if it has one."""

from collections.abc import Iterable, Sequence
from typing import Any

from mccle_ros.geometry.jitter import Track
from mccle_ros.grid import Grid
from mccle_ros.inference.cleaning import Cleaner, Odometer, Receiver, Visit
from mccle_ros.inference.mixture import Factor
from mccle_ros.inference.places import Kept, Place, Places
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.state.rows import (
    Arrays,
    Header,
    counted,
    finite,
    from_json,
    packed,
    reading_of,
    row_of,
    to_json,
    unpacked,
)
from mccle_ros.inference.still import Still


def describe(still: Still) -> Arrays:
    factor, content = still.factor, content_of(still.cleaner, still.places)
    content["factor"] = factor and [factor.weights.grid.flat(), factor.elsewhere, *factor.power]
    return {"places": to_json(content)} | ({"factor": packed(factor.weights.weights)} if factor else {})


def restore(still: Still, arrays: Arrays, prior: Prior) -> None:
    resume(still.cleaner, still.places, content := from_json(arrays["places"]))
    if content["factor"]:
        grid, (elsewhere, *power) = Grid.from_flat(content["factor"][0]), map(finite, content["factor"][1:])
        weights = Prior(grid, unpacked(arrays["factor"], grid.shape), prior.device)
        still.use(Factor(weights, elsewhere, tuple(power)))


def content_of(cleaner: Cleaner, places: Places) -> Header:
    return {
        "places": [[list(map(_visit_row, place.repeats)) for place in part] for part in places.kept()],
        "counts": [cleaner.count, cleaner.pose_jumps],
        "receivers": [
            [name, list(map(row_of, own.latest)), _flat(own.odometer), own.steady_readings]
            for name, own in cleaner.receivers.items()
        ],
        "tracks": [[name, *_track_row(own)] for name, own in cleaner.steadier.tracks.items()],
    }


def resume(cleaner: Cleaner, places: Places, content: Header) -> None:
    settled, recent = (tuple(Place(tuple(map(_visit, rows))) for rows in part) for part in content["places"])
    if recent and not settled:
        raise ValueError("none of its places is settled")
    places.resume(Kept(settled, recent))
    cleaner.count, cleaner.pose_jumps = map(counted, content["counts"])
    for name, latest, odometer, steady_readings in content["receivers"]:
        cleaner.receivers[name] = Receiver(tuple(map(reading_of, latest)), _odometer(odometer), float(steady_readings))
    for name, stamps, positions, held, jitter_m in content["tracks"]:
        track = Track(held=next(iter(_complex(held)), None), held_jitter_m=finite(jitter_m))
        cleaner.steadier.tracks[name] = track
        for stamp, position in zip(stamps, _complex(positions), strict=True):
            track.add(finite(stamp), position)


def _track_row(track: Track) -> list[Any]:
    held = [] if track.held is None else [track.held]
    return [list(track.stamps), _flat(track.positions), _flat(held), track.held_jitter_m]


def _visit_row(visit: Visit) -> list[Any]:
    return [row_of(visit.reading), visit.number, _flat(visit.odometer)]


def _visit(row: Sequence[Any]) -> Visit:
    reading, number, odometer = row
    return Visit(reading_of(reading), counted(number), _odometer(odometer))


def _odometer(numbers: Sequence[float]) -> Odometer:
    driven_m, moved_m, swing_m2 = _complex(numbers)
    return Odometer(driven_m.real, moved_m, swing_m2)


def _flat(numbers: Iterable[complex]) -> list[float]:
    return [part for own in numbers for part in (own.real, own.imag)]


def _complex(numbers: Sequence[float]) -> list[complex]:
    return [complex(finite(real), finite(imag)) for real, imag in zip(numbers[::2], numbers[1::2], strict=True)]
