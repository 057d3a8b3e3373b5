"""The further fields of a message, or columns of a table, that are a reading's `extra` for a model of one's own."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mccle_ros.measurement import MAX_EXTRA_NUMBERS
from mccle_ros.messages.clouds import MAX_POINTS, cloud_field
from mccle_ros.messages.fields import follow, paths_in
from mccle_ros.messages.receiver_positions import PLACE_FIELDS

MAX_NUMBERS = 64 * MAX_POINTS  # in one message
Extra = dict[str, Any]


def grouped(names: Collection[str]) -> dict[str, list[str]]:
    """The names that make each value. Those numbered from 0 or 1 without a gap, as spectrum_0, make one tuple."""
    numbered: dict[str, dict[int, str]] = {}
    for name in names:
        if match := re.fullmatch(r"(.+)_([0-9]{1,4})", name):
            numbered.setdefault(match[1], {})[int(match[2])] = name
    groups = {
        stem: [parts[number] for number in sorted(parts)]
        for stem, parts in numbered.items()
        if stem not in names and min(parts) <= 1 and max(parts) - min(parts) + 1 == len(parts) > 1
    }
    taken = {name for parts in groups.values() for name in parts}
    return groups | {name: [name] for name in names if name not in taken}


def extra_of(values: Mapping[str, np.ndarray], row: int) -> Extra:
    """A value that is not finite is absent."""
    return {name: rows[row].tolist() for name, rows in values.items() if np.isfinite(rows[row]).all()}


def further_fields(message: Any, is_cloud: bool, taken: Collection[str]) -> list[Extra] | None:
    """For each point of a cloud, or None if it has none. Any other message has one set, which its readings share."""
    if is_cloud and not message.height * message.width:
        return []
    found: dict[str, Any] = {}
    names = [own.name for own in message.fields if own.name not in PLACE_FIELDS] if is_cloud else paths_in(message)
    for name in (name for name in names if name not in taken):
        value = cloud_field(message, name, several=True) if is_cloud else np.asarray(follow(message, name))[None]
        if value is not None and value.dtype.kind in "biuf" and value.size:
            found[name] = value
        if sum(own.size for own in found.values()) > MAX_NUMBERS or len(found) > MAX_EXTRA_NUMBERS:
            raise ValueError(f"a message's further fields hold more than the limit of {MAX_NUMBERS:,} numbers")
    values = {
        name: np.column_stack([found[part] for part in parts]) if parts[1:] else found[name]
        for name, parts in grouped(found).items()
    }
    if sum(rows[0].size for rows in values.values()) > MAX_EXTRA_NUMBERS:
        raise ValueError(f"a reading's further fields hold more than the limit of {MAX_EXTRA_NUMBERS:,} numbers")
    return [extra_of(values, row) for row in range(min(map(len, values.values())))] if values else None
