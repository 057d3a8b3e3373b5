"""The seeker node's parameters."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class SeekerSettings(Settings):
    drive: str = setting(
        "cmd_vel", "It steers the robot itself, or sends Nav2 `NavigateToPose` goals.", choices=("cmd_vel", "nav2")
    )
    autostart: bool = setting(True, "Search at once, without a call of `~/start`.")
    id: str = setting("", "The id of the transmitter to find; empty for readings without one.")
    stop_area: float = setting(
        4.0, "It has found the transmitter once the 90% region is smaller.", "m²", low=0, high=1e12
    )
    patience: float = setting(
        10.0, "A view is given up if the robot gets no nearer to it for this long.", "s", low=0.1, high=1e6
    )
    time_limit: float = setting(3600.0, "A longer search ends as not found; 0 for no limit.", "s", low=0, high=1e9)
    speed: float = setting(1.0, "Forward speed on `cmd_vel`.", "m/s", low=0, high=100)
    follow_distance: float = setting(
        0.0, "Above 0, it follows `tx/odometry` this far behind, in place of searching.", "m", low=0, high=1e4
    )
    enable_stamped_cmd_vel: bool = setting(False, "`cmd_vel` is a TwistStamped, as Nav2's is from Kilted on.")
    base_frame: str = setting(
        "base_link", "The robot's frame: in TF, which is read if `rx/pose` is silent, and on a stamped `cmd_vel`."
    )
    map_topic: str = setting("", "A latched OccupancyGrid in the poses' frame, whose walls it steers round.")
    clearance: float = setting(0.3, "How far it keeps from those walls.", "m", low=0, high=100)

    def __post_init__(self) -> None:
        if type(self.id) is int:
            object.__setattr__(self, "id", str(self.id))
        super().__post_init__()
        if self.follow_distance and self.drive != "cmd_vel":
            raise ValueError("follow_distance needs drive: cmd_vel")
