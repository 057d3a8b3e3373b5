"""The localizer node's parameters. Imports no ROS, so that the reference page can be made from it anywhere."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mccle_ros.grid import Grid
from mccle_ros.inference.options import FusionOptions
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.planning.keepout import MAX_PADDED_SIDE
from mccle_ros.planning.views import STEP_M
from mccle_ros.ros.localizer.inputs.pose_settings import MountSettings, PoseSettings
from mccle_ros.settings import Settings, group, setting

MAX_RECEIVERS = 256


@dataclass(frozen=True)
class ReadingSettings(Settings):
    type: str = setting("sensor_msgs/msg/PointCloud2", "Message type of `rx/measurement`; any installed type will do.")
    angle_field: str = setting(
        "azimuth", "Field with the angle: a number, an array, or a direction with x and y; empty for none."
    )
    snr_field: str = setting("snr", "Field with the signal level; empty for none.")
    id_field: str = setting("id", "Field with the transmitter's id; empty for none.")
    range_field: str = setting("range", "Field with the range, in metres; empty for none.")
    elevation_field: str = setting("elevation", "Field with the angle above the array's plane; empty for none.")
    degrees: bool = setting(False, "Angles are in degrees.", live=True)
    clockwise: bool = setting(False, "Angles run clockwise.", live=True)
    snr_offset_db: float = setting(0.0, "Added to the level, as from RSSI to SNR.", "dB", low=-300, high=300, live=True)
    rate: float = setting(
        0.0,
        "How often a receiver reports a transmitter that it hears. Above 0, and with `reach`, a time without readings "
        "is a silence.",
        "Hz",
        low=0,
        high=1e4,
    )
    queue: int = setting(256, "Readings that may wait to be scored; beyond it the oldest goes.", low=1, high=100_000)
    max_lead: float = setting(
        3600.0, "A stamp further ahead of the node's clock is dropped.", "s", low=0, high=1e10, live=True
    )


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
        "A longer region may cover the robot's goal, so it is lethal only this near the robot; 0 for no limit.",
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


@dataclass(frozen=True)
class MapSettings(Settings):
    topic: str = setting(
        "", "An OccupancyGrid that gives the prior, the free floor and `mapped`'s walls; empty for none."
    )
    extent: bool = setting(
        False, "The grid takes its extent from the map, and grows with it. Unset, it does unless `grid` has bounds."
    )
    rule_out_walls: bool = setting(True, "The transmitter is not in an occupied cell.")
    wall_weight: float | None = setting(
        None,
        "How likely an occupied cell is against a free one. If set, it replaces `rule_out_walls`.",
        kind=float,
        low=0,
        high=1,
    )
    rule_out_unknown: bool = setting(False, "The transmitter is not in an unknown cell, or off the map.")
    occupied: int = setting(65, "Cells from this value up are walls.", low=1, high=100)


@dataclass(frozen=True)
class StateSettings(Settings):
    path: str = setting("", "File that the posteriors are saved to; empty for none.")
    period: float = setting(
        10.0, "Wall time between saves. They also happen at shutdown.", "s", low=0.01, high=1e6, live=True
    )
    restore: bool = setting(False, "Start from the saved posteriors.")


@dataclass(frozen=True)
class LocalizerSettings(FusionOptions):
    model: str = setting("default", "A shipped or installed model's name, or a file from `mccle train`.")
    scenario: str = setting(
        "", "Your radio's scenario, if any: `bayes` is derived for it, other models are checked against it."
    )
    device: str = setting("auto", "auto (the GPU if there is one), cpu, cuda or cuda:N.")
    frame_id: str = setting("map", "The grid's frame.")
    autostart: bool = setting(True, "Configure and activate at once, without a lifecycle manager.")
    fuse: bool = setting(True, "Fuse all readings, or show the latest alone.", live=True)
    position_std: float = setting(0.0, "Position error, added to a pose's own.", "m", low=0, high=1e4, live=True)
    yaw_std: float = setting(0.0, "Heading error, added to a pose's own.", "rad", low=0, high=math.pi, live=True)
    max_transmitters: int = setting(
        16, "How many ids have a posterior at once; the least heard makes way.", low=0, high=1024, live=True
    )
    ids: tuple[str, ...] = setting((), "The only ids that get a posterior; empty for all.", kind=list, live=True)
    transmitter_timeout: float = setting(
        300.0, "An id unheard this long is forgotten; 0 for never.", "s", low=0, high=1e9, live=True
    )
    receivers: tuple[str, ...] = setting(
        (), "Receivers that have settings of their own, under `receiver.NAME`.", kind=list
    )
    bearing: BearingOptions = group(BearingOptions)
    antenna: AntennaOptions = group(AntennaOptions)
    grid: Grid = group(Grid)
    reading: ReadingSettings = group(ReadingSettings)
    pose: PoseSettings = group(PoseSettings)
    mount: MountSettings = group(MountSettings)
    publish: PublishSettings = group(PublishSettings)
    map: MapSettings = group(MapSettings)
    plan: PlanSettings = group(PlanSettings)
    state: StateSettings = group(StateSettings)

    def __post_init__(self) -> None:
        # An id may be a number, and one id needs no list.
        ids: Any = [self.ids] if isinstance(self.ids, str | int) else self.ids
        if isinstance(ids, Iterable):
            object.__setattr__(self, "ids", [str(own) if type(own) is int else own for own in ids if own != ""])
        super().__post_init__()
        if len(self.ids) > self.max_transmitters:
            raise ValueError(f"ids lists {len(self.ids)} ids, and max_transmitters is {self.max_transmitters}")
        if not self.frame_id:
            raise ValueError("frame_id must name a frame, such as map")
        if len(set(self.receivers)) != len(self.receivers) or len(self.receivers) > MAX_RECEIVERS:
            raise ValueError(f"receivers must be at most {MAX_RECEIVERS} different names")
        if self.map.extent and not self.map.topic:
            raise ValueError("map.extent needs map.topic")
        if self.state.restore and not self.state.path:
            raise ValueError("state.restore needs state.path")

    def corrections(self, earlier: "LocalizerSettings") -> list[str]:
        """The changed parameters that give a reading another meaning, which makes earlier evidence wrong."""
        before = earlier.flat()
        return [
            name
            for name, value in self.flat().items()
            if name.startswith(("mount.", "reading.")) and name != "reading.max_lead" and value != before[name]
        ]
