"""A radio and the area it works in, read from a YAML file."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mccle_ros.grid import Area
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.radio.antenna import Array, Element
from mccle_ros.settings import Settings, flatten, group, setting
from mccle_ros.storage.yaml_files import read_yaml

SPEED_OF_LIGHT = 299_792_458.0
THERMAL_NOISE_DBM_HZ = -174.0
NEPERS_PER_DB = math.log(10) / 20
VERSION = 1
FLOOR_PLAN = re.compile(r"(floor-plan|building)-(\d{1,9})")
SHIPPED = Path(__file__).parent / "scenarios"
# A header leaves these out at their defaults, so that older files and fingerprints still match.
LATER_KEYS = ("tx_above_rx_m", "array.rows", "array.columns", "array.positions")


@dataclass(frozen=True)
class Scene(Settings):
    source: str = setting(
        "",
        "A Nav2 map (.yaml), a Mitsuba file (.xml), a scene of Sionna's, or a generated plan, `building-N` or "
        "`floor-plan-N`; empty for free space.",
    )
    height: float = setting(1.5, "The receiver's height above z = 0.", "m", low=-1e3, high=1e4)
    reflections: int = setting(3, "Most interactions on a path.", low=0, high=8)
    transmission: bool = setting(False, "Paths may pass through walls.")
    diffraction: bool = setting(False, "Paths may bend round one corner.")
    rays: int = setting(20_000, "Rays shot from each transmitter to find the paths.", low=100, high=2_000_000)
    material: str = setting("concrete", "What a map's walls are made of: an ITU-R P.2040 material, as Sionna names it.")
    wall_height: float = setting(3.0, "The height of a map's walls.", "m", low=0.1, high=1e3)
    wall_thickness: float = setting(0.2, "The thickness of a map's walls.", "m", low=1e-3, high=10)


@dataclass(frozen=True)
class Scenario(Settings):
    """The defaults are the reference scenario."""

    name: str = field(default="reference", compare=False)
    folder: Path = field(default=SHIPPED, compare=False)  # that a relative scene.source starts from
    area: Area = group(Area)
    carrier_hz: float = setting(12e9, "Carrier frequency.", "Hz", low=1e6, high=1e12)
    bandwidth_hz: float = setting(200e6, "Bandwidth, and the sample rate.", "Hz", low=1, high=1e10)
    tx_power_dbm: float = setting(25.0, "Power into an isotropic antenna.", "dBm", low=-100, high=100)
    noise_figure_db: float = setting(7.0, "Noise figure of each receive chain.", "dB", low=0, high=100)
    window_samples: int = setting(128, "Samples searched for the peak.", low=8, high=4096)
    tx_above_rx_m: float = setting(0.0, "The transmitter's height less the receiver's.", "m", low=-1e4, high=1e4)
    array: Array = group(Array)
    element: Element = group(Element)
    scene: Scene = group(Scene)

    @property
    def scene_path(self) -> Path:
        return self.folder / Path(self.scene.source).expanduser()

    def floor_plan(self) -> OccupancyMap | None:
        """The scene, if it is given as a map."""
        # These need Pillow, which the localizer must start without.
        from mccle_ros.maps.buildings import random_building, random_floor_plan
        from mccle_ros.maps.nav2_files import read_nav2_map

        if drawn := FLOOR_PLAN.fullmatch(self.scene.source):
            return (random_building if drawn[1] == "building" else random_floor_plan)(int(drawn[2]))
        return read_nav2_map(self.scene_path) if self.scene_path.suffix.lower() in (".yaml", ".yml") else None

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def noise_dbm(self) -> float:
        """On one element, in one sample."""
        return THERMAL_NOISE_DBM_HZ + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def noise_peak_db(self) -> float:
        """About the SNR that the receiver reports when it hears nothing but noise."""
        return 10 * math.log10(math.log(2 * self.window_samples * self.array.elements))

    def snr_at_one_metre_db(self, bearing_rad: Any) -> Any:
        """The beamformed SNR in free space, for a pulse that falls exactly on a sample."""
        path_db = 20 * math.log10(self.wavelength_m / (4 * math.pi))
        array_db = 10 * math.log10(self.array.elements)
        return self.tx_power_dbm + path_db + array_db - self.noise_dbm + self.element.gain_db(bearing_rad)

    def differences(self, other: "Scenario") -> list[str]:
        """Each key that differs, with this scenario's value and then the other's."""
        theirs = other.flat()
        return [f"{key} {value} against {theirs[key]}" for key, value in self.flat().items() if value != theirs[key]]

    def to_header(self) -> dict[str, Any]:
        defaults = {key: spec.default for key, spec in self.specs() if key in LATER_KEYS}
        values = {key: value for key, value in self.flat().items() if (key, value) not in defaults.items()}
        return {"version": VERSION, "name": self.name, **values}

    @classmethod
    def from_header(cls, header: dict[str, Any], name: str = "") -> "Scenario":
        values = flatten(header)
        if str(version := values.pop("version", VERSION)) != str(VERSION):
            raise ValueError(f"version must be {VERSION}, not {version!r}")
        name = str(values.pop("name", name))
        return replace(cls.from_flat(values), name=name)


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml") if "." not in path.stem)


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A shipped scenario by name, or a file. Keys that a file leaves out have the reference scenario's values.

    A Nav2 map, or the name of a generated plan, stands for the reference radio in that scene.
    """
    path = SHIPPED / f"{name_or_path}.yaml" if name_or_path in shipped_scenarios() else Path(name_or_path).expanduser()
    drawn = FLOOR_PLAN.fullmatch(str(name_or_path))
    if not drawn and not path.exists():
        raise ValueError(f"scenario must be a YAML file or one of {', '.join(shipped_scenarios())}, not '{path}'")
    content = {} if drawn else read_yaml(path, "scenario file")
    if drawn or "image" in content:
        content = {"scene.source": path.name}
    try:
        scenario = replace(Scenario.from_header(content, path.stem), folder=path.resolve().parent)
        if not any(key.startswith("area.") for key in flatten(content)) and (plan := scenario.floor_plan()):
            left, right, bottom, top = plan.covering_grid(plan.resolution).extent
            return replace(scenario, area=Area(left, bottom, right, top))
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(str(path.resolve())) else f"{path}: {error}") from None
    return scenario
