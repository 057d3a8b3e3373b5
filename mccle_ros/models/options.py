"""What `bearing` and `generic` can be told. Apart from them, so that flags and parameters need no torch."""

import math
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


@dataclass(frozen=True)
class AntennaOptions(Settings):
    """Of a directional antenna, for `generic`."""

    beamwidth: float = setting(
        0.0,
        "Half-power beamwidth of a directional antenna; 0 for one that hears all round.",
        "rad",
        low=0,
        high=math.tau,
    )
    front_to_back_db: float = setting(0.0, "How much weaker it hears from behind.", "dB", low=0, high=60)

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.beamwidth) != bool(self.front_to_back_db):
            raise ValueError("beamwidth and front_to_back_db go together: give both, or neither")
        if 0 < self.beamwidth < 0.01:
            raise ValueError(f"beamwidth must be 0, or at least 0.01 rad, not {self.beamwidth:g}")
