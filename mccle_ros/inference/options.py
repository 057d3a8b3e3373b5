"""What a Localizer can be told, beyond its model, grid and prior."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class FusionOptions(Settings):
    power_std_db: float = setting(
        0.0, "How far the transmitter's power may be from what the model assumes.", "dB", low=0, high=30
    )
    tx_speed: float = setting(0.0, "How fast the transmitter may move.", "m/s", low=0, high=1000, live=True)
    tx_height: float | None = setting(
        None,
        "The transmitter's height, in the poses' frame; unset, it is the receiver's own.",
        "m",
        kind=float,
        low=-1e5,
        high=1e5,
    )
    reach: float = setting(
        0.0,
        "Within this distance, in the open, the transmitter is nearly always heard. Above 0, silence is evidence.",
        "m",
        low=0,
        high=1e7,
    )
    noise_floor_db: float | None = setting(
        None,
        "A reading with this level or a lower one is only noise, and so a silence.",
        "dB",
        kind=float,
        low=-300,
        high=300,
    )
    errors: str = setting(
        "infer",
        "Choose infer to allow for errors that you have not declared, and for errors that last, such as a compass's "
        "offset. With declared, the pose errors are those that you give, taken to be new whenever the receiver "
        "moves; the region is then smaller, and wrong if they do last.",
        choices=("infer", "declared"),
    )
    outlier_rate: float = setting(
        0.0005, "The least chance that a reading is an outlier; a higher one is inferred.", low=1e-6, high=0.5
    )
    place_radius: float = setting(
        0.1, "Readings taken this near each other are repeats from one place.", "m", low=1e-6, high=1e4
    )
    place_angle: float = setting(0.02, "Repeats must also be this near in heading.", "rad", low=0, high=1)
    max_places: int = setting(
        0, "How many places are kept for each receiver; 0 is 64 to 256, by the model.", low=0, high=2048
    )
    backend: str = setting(
        "auto",
        "What runs the error recursion on a CPU; auto is numba, if installed. On a GPU it is torch.",
        choices=("auto", "numba", "torch"),
    )
    threads: int = setting(0, "The CPU threads of this whole process; 0 leaves them as they are.", low=0, high=1024)

    @property
    def fusion(self) -> "FusionOptions":
        """These options alone, out of settings that have more."""
        return FusionOptions(**{name: getattr(self, name) for name, _ in FusionOptions.specs()})
