"""The parameters of the output topics."""

from dataclasses import dataclass

from mccle_ros.planning.keepout import MAX_PADDED_SIDE
from mccle_ros.planning.views import STEP_M
from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class PublishSettings(Settings):
    rate: float = setting(
        10.0,
        "How often each transmitter's posterior is published at most, in wall time.",
        "Hz",
        low=0.01,
        high=1000,
        live=True,
    )
    scale: str = setting("linear", "Colour scale of `tx/posterior`.", choices=("linear", "log"), live=True)
    log_range_db: float = setting(60.0, "Depth of the log scale below the peak.", "dB", low=1, high=300, live=True)


@dataclass(frozen=True)
class PlanSettings(Settings):
    rate: float = setting(
        2.0,
        "How often goals, views and tracks are published at most, in wall time.",
        "Hz",
        low=0.01,
        high=1000,
        live=True,
    )
    clearance: float = setting(
        0.3, "Goals keep this far from walls and from the mask: the robot's radius.", "m", low=0, high=100, live=True
    )
    standoff: float | None = setting(
        None,
        "The goal keeps this far from the transmitter; unset, it lies just outside the keep-out mask.",
        "m",
        kind=float,
        low=0,
        high=1e4,
        live=True,
    )
    step: float = setting(
        STEP_M, "The next view is at most this far from the robot.", "m", low=0.01, high=1e5, live=True
    )
    keepout_level: float = setting(
        0.9, "The probability of the credible region that the mask covers.", low=0.01, high=0.9999, live=True
    )
    keepout_margin: float = setting(0.0, "The mask is grown by this.", "m", low=0, high=1e4, live=True)
    keepout_span: float = setting(
        0.0,
        "A longer region may cover the robot's goal, so the mask is then only a cost; 0 for no limit.",
        "m",
        low=0,
        high=1e6,
        live=True,
    )
    keepout_outside: int = setting(
        0, "The mask's value outside the region. Nav2 skips -1; 0 frees its unknown space.", low=-1, high=0, live=True
    )
    keepout_cells: int = setting(
        0,
        "The mask has at least this many cells a side: without `map.topic`, give the costmap's longer side.",
        low=0,
        high=MAX_PADDED_SIDE,
        live=True,
    )
