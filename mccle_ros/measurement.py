"""One reading of a direction-finding receiver."""

from dataclasses import dataclass

from mccle_ros.grid import MAX_COORDINATE_M

MAX_LEVEL_DB = 300.0
MAX_ANGLE_RAD = 1e6  # an unwrapped heading may count many turns
LIMITS = {
    "stamp": (-1e12, 1e12),
    "x": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "y": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "yaw": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
    "aoa": (-MAX_ANGLE_RAD, MAX_ANGLE_RAD),
    "snr_db": (-MAX_LEVEL_DB, MAX_LEVEL_DB),
    "position_std": (0.0, 1e6),
    "yaw_std": (0.0, 1e3),
}


@dataclass(frozen=True, slots=True)
class Measurement:
    """Where the receiver was and what it heard. A value out of range or not finite raises ValueError."""

    stamp: float  # s
    x: float  # m, in the grid's frame
    y: float
    yaw: float  # rad, the array's boresight, counter-clockwise from +x
    aoa: float  # rad, counter-clockwise from the boresight
    snr_db: float | None = None  # the signal level that the model was trained on
    position_std: float = 0.0  # m, on each axis
    yaw_std: float = 0.0  # rad
    receiver: str = ""

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            value = getattr(self, name)
            if (type(value) is float and low <= value <= high) or (value is None and name == "snr_db"):
                continue
            try:
                valid = not isinstance(value, str) and low <= float(value) <= high
            except (TypeError, ValueError, OverflowError):
                valid = False
            if not valid:
                raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if not isinstance(self.receiver, str):
            raise ValueError(f"receiver must be text, not {self.receiver!r}")
