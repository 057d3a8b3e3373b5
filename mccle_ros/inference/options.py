"""What a Localizer can be told, beyond its model, grid and prior."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class FusionOptions(Settings):
    power_std_db: float = setting(0.0, "How far the TX power may be from the model's.", "dB", low=0, high=30)
    tx_speed: float = setting(0.0, "How fast the transmitter may move.", "m/s", low=0, high=1000, live=True)
    outlier_rate: float = setting(0.0005, "Chance that a reading says nothing true.", low=1e-6, high=0.5)
    place_radius: float = setting(0.1, "Readings this near share their errors.", "m", low=1e-6, high=1e4)
    place_angle: float = setting(0.02, "And this near in heading.", "rad", low=0, high=1)
    max_places: int = setting(64, "Places kept for replay; older ones are folded into the map.", low=4, high=4096)
    backend: str = setting("auto", "auto: numba on a CPU, if installed.", choices=("auto", "numba", "torch"))
    threads: int = setting(0, "CPU threads for this whole process; 0 leaves them as they are.", low=0, high=1024)
