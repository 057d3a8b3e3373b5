"""What a driver gives the node."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event
from typing import Protocol

from mccle_ros.ros.common.faults import Drop


@dataclass(frozen=True)
class Reading:
    values: dict[str, float]  # by the names of the cloud's fields
    address: bytes = b""  # the transmitter's id, where that is no number
    anchor: str = ""
    age_s: float = 0.0
    gps: tuple[float, float, float] | None = None  # the device's own latitude and longitude in degrees, and its yaw


class Device(Protocol):
    name: str
    advice: str  # for when it is connected and gives no readings
    problem: str  # what is amiss, though it works

    def readings(self, stop: Event) -> Iterator[Reading | Drop | None]:
        """Connects, and reads until `stop`. None says that it is still there. Raises OSError once it is not."""
