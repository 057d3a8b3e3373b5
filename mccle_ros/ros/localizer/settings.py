"""The localizer node's parameters. Imports no ROS, so that the reference page can be made from it anywhere."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mccle_ros.grid import Grid
from mccle_ros.inference.options import FusionOptions
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.ros.localizer.inputs.pose_settings import MountSettings, PoseSettings
from mccle_ros.ros.localizer.inputs.reading_settings import ReadingSettings
from mccle_ros.ros.localizer.outputs.settings import PlanSettings, PublishSettings
from mccle_ros.settings import Settings, group, setting

MAX_RECEIVERS = 256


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
