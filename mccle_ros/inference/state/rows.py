"""Readings as JSON, and bytes as small arrays."""

import json
import math
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from mccle_ros.measurement import Measurement
from mccle_ros.models.repeats import Merged

MOST_BYTES = 1 << 30  # of JSON: room for the largest `extra` in every kept reading

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def row_of(reading: Measurement) -> Header:
    """By name, so that a later release may add fields. Those at their defaults are left out."""
    values = ((own, getattr(reading, own.name)) for own in fields(reading))
    return {own.name: value for own, value in values if value not in (own.default, {})}


def reading_of(row: Header) -> Measurement:
    if "scatter_rad" in row:
        return Merged(**{**row, "scatter_rad": finite(row["scatter_rad"])})
    return Measurement(**row)


def finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError(f"it holds {number} in place of a finite number")
    return number


def counted(number: int) -> int:
    if not isinstance(number, int) or not 0 <= number < 2**63:
        raise ValueError(f"it holds {number!r} in place of a count")
    return number


def checked(numbers: Any, *shape: int | None) -> np.ndarray:
    """None stands for any size."""
    array = np.array(numbers, float)
    fits = array.ndim == len(shape) and all(own in (None, size) for own, size in zip(shape, array.shape, strict=True))
    if not fits or not np.isfinite(array).all():
        raise ValueError("one of its arrays is damaged")
    return array


def to_json(content: Header) -> np.ndarray:
    return deflated(json.dumps(content, separators=(",", ":")).encode())


def from_json(array: np.ndarray) -> Header:
    return json.loads(inflated(array, MOST_BYTES))


def deflated(data: bytes) -> np.ndarray:
    return np.frombuffer(zlib.compress(data), np.uint8)


def inflated(array: np.ndarray, most_bytes: int) -> bytes:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(array.tobytes(), most_bytes + 1)
    except zlib.error as error:
        raise ValueError(f"a compressed part is damaged ({error})") from None
    if not stream.eof or len(data) > most_bytes:
        raise ValueError("a compressed part is cut short, or too large")
    return data


def packed(weights: np.ndarray) -> np.ndarray:
    """The first byte of every number, then the second, and so on: like bytes compress better."""
    return deflated(weights.astype("<f4", order="C").view(np.uint8).reshape(-1, 4).T.tobytes())


def unpacked(array: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    planes = np.frombuffer(inflated(array, 4 * math.prod(shape)), np.uint8).reshape(4, -1)
    return planes.T.copy().view("<f4").reshape(shape)
