"""A log's further values, as arrays with a row for each reading. What is absent, or is no number, is NaN."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mccle_ros.recordings.text.numbers import NumberList, parse_number

MAX_NUMBERS = 50_000_000


def value_of(cells: Sequence[str], decimal: str) -> float | np.ndarray:
    """Of numbered columns, or of one cell, which may hold a list such as [1.5, 2] or [1,5; 2]."""
    try:
        if isinstance(cells[0], NumberList):
            return np.array(cells[0].items, float).ravel()
        if not cells[1:] and (listed := re.fullmatch(r"\s*[\[(](.*)[\])]\s*", cells[0], re.DOTALL)):
            cells = re.split(r"[\s;,]+" if decimal == "." else r",?\s+|\s*;\s*", listed[1].strip(" ,"))
        elif not cells[1:]:
            return parse_number(cells[0], decimal)
        return np.array([parse_number(cell, decimal) for cell in cells])
    except (TypeError, ValueError):
        return math.nan


def stacked(columns: dict[str, list[Any]]) -> dict[str, np.ndarray]:
    """Each has the shape that most of its values have. One without any number, such as a remark, is left out."""
    arrays, room = {}, MAX_NUMBERS
    for name, values in columns.items():
        shapes = Counter(np.shape(own) for own in values if np.size(own) and np.isfinite(own).all())
        for shape, _ in shapes.most_common(1):
            check_room(room := room - len(values) * math.prod(shape))
            absent = np.full(shape, math.nan)
            arrays[name] = np.array([own if np.shape(own) == shape else absent for own in values], float)
    return arrays


def check_room(room: int) -> None:
    if room < 0:
        raise ValueError(f"the log's further columns hold more than the limit of {MAX_NUMBERS:,} numbers")
