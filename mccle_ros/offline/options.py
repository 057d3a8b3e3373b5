"""What a search through a whole log can be told."""

from dataclasses import dataclass

from mccle_ros.inference.options import FusionOptions
from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class SearchOptions(FusionOptions):
    area: tuple[float, ...] = setting(
        (),
        "The rectangle to search, in metres; by default it comes from the log.",
        "m",
        low=-1e8,
        high=1e8,
        placeholder="X_MIN Y_MIN X_MAX Y_MAX",
    )
    margin: float | None = setting(
        None, "Search the receivers' bounding box, grown by this.", "m", kind=float, low=1e-3, high=1e7
    )
    resolution: float = setting(
        0.0, "Side of a cell; by default about a 400th of the area's side.", "m", low=0, high=1e6
    )
    position_std: float = setting(0.0, "Error of the receivers' positions.", "m", low=0, high=1e4)
    yaw_std: float = setting(0.0, "Error of their headings.", "rad", low=0, high=3.15, odd_from=0.5)
    track: bool = setting(False, "With --tx-speed: give the smoothed track, and not only its end.")
    earshot_m: float = 0.0  # of one fix: about how far it is heard, if the rest of the log shows that

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.track and not self.tx_speed:
            raise ValueError("--track needs --tx-speed: give about the transmitter's speed, such as 1.4 for a walker")


@dataclass(frozen=True)
class FixOptions(Settings):
    fix_gap: float | None = setting(
        None, "Start a new fix of a transmitter after this much silence.", "s", kind=float, low=1e-3, high=1e10
    )
    window: float | None = setting(
        None, "Give a fix for each stretch of this length.", "s", kind=float, low=1e-3, high=1e10
    )
    crs: str = setting(
        "",
        "The coordinate system of the log's x and y, such as EPSG:32633 for UTM zone 33 north.",
        placeholder="EPSG:CODE",
    )
