"""The seeker node's parameters."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class SeekerSettings(Settings):
    speed: float = setting(1.0, "Forward speed.", "m/s", low=0, high=100)
    stop_area: float = setting(4.0, "It stops once the 90% region is smaller.", "m²", low=0, high=1e12)
    follow_distance: float = setting(
        0.0, "Above 0, it follows `tx/odometry` this far behind, in place of searching.", "m", low=0, high=1e4
    )
    enable_stamped_cmd_vel: bool = setting(False, "`cmd_vel` is a TwistStamped, as Nav2's is from Kilted on.")
    base_frame: str = setting("base_link", "The `frame_id` of a stamped `cmd_vel`.")
    map_topic: str = setting("", "A latched OccupancyGrid in the poses' frame, whose walls it drives round.")
    clearance: float = setting(0.3, "How far it keeps from those walls.", "m", low=0, high=100)
