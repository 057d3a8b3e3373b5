"""What `bearing` can be told. Apart from it, so that flags and parameters need no torch."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class BearingOptions(Settings):
    spread: float = setting(
        0.0, "The size of the angle's random error; 0 infers it.", "rad", low=0, high=2, odd_from=0.5
    )
    ambiguity: str = setting(
        "none",
        "Choose mirror for a line of two or more antennas across the boresight, and front-back for an antenna that is "
        "turned to find a null, such as a loop.",
        choices=("none", "mirror", "front-back"),
    )
