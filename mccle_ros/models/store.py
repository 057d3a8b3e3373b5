"""Model files: weights, a format version and the scenario, in safetensors. Nothing in one is ever run."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mccle_ros.compute.devices import resolve_device
from mccle_ros.discovery import modules_in
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models import kinds
from mccle_ros.models.antenna_options import AntennaOptions
from mccle_ros.models.bearing_options import BearingOptions
from mccle_ros.models.drive_lessons import PREFIX, Lessons
from mccle_ros.models.files import FORMAT, SHIPPED
from mccle_ros.models.kinds.bayes import Bayes
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.kinds.generic import Generic
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.kinds.site import SiteScorer
from mccle_ros.models.model import Model
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.radio.ray_tracing import map_of
from mccle_ros.radio.scenario import Scenario, Scene, load_scenario
from mccle_ros.storage.containers import checksum

KINDS: dict[str, type[Scorer]] = {
    model.kind: model
    for module in modules_in(kinds).values()
    for model in vars(module).values()
    if isinstance(model, type) and issubclass(model, Scorer) and "kind" in vars(model)
}
SCENARIO_KINDS = {kind: model for kind, model in KINDS.items() if issubclass(model, ScenarioScorer)}


def shipped_models() -> list[str]:
    return sorted([*(path.stem for path in SHIPPED.glob("*.safetensors")), Bayes.kind, Bearing.kind])


def load_model(
    name_or_path: str | Path = "default",
    *,
    device: str = "cpu",
    scenario: Scenario | str | Path | None = None,
    spread: float = 0.0,
    ambiguity: str = "none",
    beamwidth: float = 0.0,
    front_to_back_db: float = 0.0,
    occupancy: OccupancyMap | None = None,
) -> Scorer:
    """A shipped model by name, or a file from `mccle train`.

    `bayes` is derived for `scenario`; a model that was trained for a different one warns. The walls come from
    `occupancy`, or else from the scenario's map: `mapped` and `generic` score with them, and every model judges silence
    by them. `spread` (rad) and `ambiguity` are for `bearing` and `generic`; `beamwidth` (rad) and `front_to_back_db`
    for `generic` alone.
    """
    target, options = resolve_device(device), BearingOptions(spread, ambiguity)
    if isinstance(scenario, str | Path):
        scenario = load_scenario(scenario)
    model: Scorer
    if name_or_path == Generic.kind:
        model = Generic(options, AntennaOptions(beamwidth, front_to_back_db))
    elif beamwidth or front_to_back_db:
        raise ValueError(f"beamwidth and front_to_back_db are for the model 'generic', not '{name_or_path}'")
    elif name_or_path == Bearing.kind:
        model = Bearing(options)
    elif options != BearingOptions():
        raise ValueError(f"spread and ambiguity are for the model 'bearing' or 'generic', not '{name_or_path}'")
    elif name_or_path == Bayes.kind:
        model = Bayes(replace(scenario, scene=Scene()) if scenario else Scenario())
    elif name_or_path in shipped_models():
        model = _read(SHIPPED / f"{name_or_path}.safetensors")
    elif (path := Path(name_or_path).expanduser()).exists():
        model = _read(path)
    else:
        raise ValueError(f"model must be a model file or one of {', '.join(shipped_models())}, not '{name_or_path}'")
    if scenario is not None and isinstance(model, ScenarioScorer):
        model.warn_of_other_scenario(scenario)
    if isinstance(model, Mapped) and (walls := occupancy or (scenario and map_of(scenario))):
        model = model.with_map(walls)
    elif isinstance(model, SiteScorer):
        model.floor_plan = model.site.occupancy
    else:
        model.floor_plan = occupancy or (scenario.floor_plan() if scenario else None)
    return model.to(target).eval().requires_grad_(False)


def save_model(model: Scorer, path: Path) -> None:
    header = {
        "kind": model.kind,
        **model.description(),
        "snr_range_db": model.snr_range_db,
        "provenance": model.provenance,
    }
    FORMAT.write(path, header, weights_of(model) | (model.lessons.arrays() if type(model) is Generic else {}))


def fingerprint(model: Model) -> str:
    """Equal for models that score alike."""
    return f"{model.name}-{checksum(model.description(), weights_of(model)):08x}"


def weights_of(model: Model) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in model.state_dict().items()}


def set_weights(model: Scorer, weights: dict[str, np.ndarray]) -> None:
    if {name: w.shape for name, w in weights.items()} != {name: w.shape for name, w in model.state_dict().items()}:
        raise ValueError(f"its weights do not fit a '{model.kind}' model")
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise ValueError("its weights are not finite")
    model.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})


def _read(path: Path) -> Scorer:
    header, weights = FORMAT.read(path)
    try:
        return _build(header, weights)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a usable model: {error}") from None


def _build(header: dict[str, Any], weights: dict[str, np.ndarray]) -> Scorer:
    if header["kind"] not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {header['kind']!r}")
    # Building a network draws its first weights, which must not disturb the caller's random numbers.
    with torch.random.fork_rng(devices=[]):
        model = KINDS[header["kind"]].from_description(header)
    if isinstance(model, Generic) and any(name.startswith(PREFIX) for name in weights):
        model.lessons = Lessons.of(weights)
        weights = {name: own for name, own in weights.items() if not name.startswith(PREFIX)}
    set_weights(model, weights)
    if header["snr_range_db"] is not None:
        low, high = header["snr_range_db"]
        model.snr_range_db = float(low), float(high)
    model.provenance = dict(header["provenance"])
    return model
