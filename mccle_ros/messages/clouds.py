"""Reads a PointCloud2's fields by name. It takes any object with that message's attributes, so bags need no ROS."""

from typing import Any

import numpy as np

MAX_POINTS = 4096
MAX_ID_LENGTH = 64
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}


class CloudTooLarge(ValueError):
    pass


def cloud_field(cloud: Any, name: str, several: bool = False) -> np.ndarray | None:
    """One value a point, or None if the cloud has no such field. A cloud that contradicts itself raises ValueError.

    With `several`, a field may be an array, which gives a row a point.
    """
    height, width, point_step, row_step = (
        int(n) for n in (cloud.height, cloud.width, cloud.point_step, cloud.row_step)
    )
    if height * width > MAX_POINTS:
        raise CloudTooLarge(f"a cloud has {height * width:,} points; the limit is {MAX_POINTS:,}")
    matches = [field for field in cloud.fields if field.name == name]
    if not matches:
        return None
    field = matches[0]
    if len(matches) > 1 or field.datatype not in _TYPES or (field.count > 1 and not several):
        raise ValueError(f"the cloud's field '{name}' must be one number of a known type, given once")
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _TYPES[field.datatype])
    if height * width == 0:
        return np.zeros(0, kind)
    if height == 1 and row_step == 0:  # some drivers leave it unset
        row_step = width * point_step
    count = max(int(field.count), 1)
    fits = field.offset + count * kind.itemsize <= point_step and width * point_step <= row_step
    if not fits or len(cloud.data) != height * row_step:
        raise ValueError(
            f"the cloud's sizes disagree: {height} x {width} points, point_step {point_step}, row_step {row_step}, "
            f"{len(cloud.data)} bytes, '{name}' at offset {field.offset}"
        )
    values = np.ndarray((height, width, count), kind, cloud.data, field.offset, (row_step, point_step, kind.itemsize))
    return values.reshape(-1, count) if count > 1 else values.ravel()


def cloud_ids(cloud: Any, name: str) -> np.ndarray | None:
    """One id a point: a number or, for an array of bytes such as a MAC address, its hex digits."""
    values = cloud_field(cloud, name, several=True)
    if values is not None and values.ndim > 1 and values.itemsize == 1:
        return np.array([row.tobytes().hex() for row in values])
    return cloud_field(cloud, name)


def id_text(tx_id: Any) -> str:
    """A transmitter's id as a message gives it; empty for none."""
    if tx_id is None:
        return ""
    if isinstance(tx_id, str):
        if len(tx_id.encode()) > MAX_ID_LENGTH:
            raise ValueError(f"an id is longer than {MAX_ID_LENGTH} bytes")
        return tx_id
    if not isinstance(tx_id, int | float | np.number) or not abs(float(tx_id)) <= 2**64 or tx_id != int(tx_id):
        raise ValueError(f"an id must be text or a whole number, not {tx_id!r}")
    return str(int(tx_id))
