"""Model files: weights, a format version and the scenario, in safetensors. Nothing in one is ever run."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mccle_ros.compute import resolve_device
from mccle_ros.discovery import modules_in
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models import kinds
from mccle_ros.models.drives.weights import PREFIX, DriveWeights
from mccle_ros.models.files import FORMAT, SHIPPED
from mccle_ros.models.kinds.bayes import Bayes
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.kinds.generic import Generic
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.kinds.site import SiteScorer
from mccle_ros.models.model import Model
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.models.plugins import built, origin_of, plugin_class, plugin_names
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.notices import notify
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
OWN = "own"  # the kind of a file that holds a user's model


def shipped_models() -> list[str]:
    return sorted([*(path.stem for path in SHIPPED.glob("*.safetensors")), Bayes.kind, Bearing.kind])


def new_plugin(name: str) -> Model:
    """An installed package's model, as its constructor makes it."""
    if name in {*shipped_models(), *KINDS}:
        raise ValueError(f"'{name}' is the name of a shipped model: give the entry point another")
    return built(plugin_class(name), {})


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
    into: Model | type[Model] | None = None,
) -> Model:
    """A shipped or installed model by name, or a model file.

    `bayes` is derived for `scenario`; a model that was trained for a different one warns. The walls come from
    `occupancy`, or else from the scenario's map: `mapped` and `generic` score with them, and every model judges silence
    by them. `spread` (rad) and `ambiguity` are for `bearing` and `generic`; `beamwidth` (rad) and `front_to_back_db`
    for `generic` alone. A file of one's own model is restored `into` this instance or class, if one is given.
    """
    target, options = resolve_device(device), BearingOptions(spread, ambiguity)
    if isinstance(scenario, str | Path):
        scenario = load_scenario(scenario)
    model: Model
    installed = plugin_names()
    if name_or_path in installed and name_or_path in shipped_models():
        notify(f"an installed package's model '{name_or_path}' is hidden by the shipped one: give it another name")
    if into is not None:
        model = _read(Path(name_or_path).expanduser(), into)
    elif name_or_path == Generic.kind:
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
    elif name_or_path in installed:
        model = new_plugin(str(name_or_path))
        if any(weights.requires_grad for weights in model.parameters()):
            notify(f"the model '{name_or_path}' has its constructor's weights: for trained ones, give their file")
    elif (path := Path(name_or_path).expanduser()).exists():
        model = _read(path)
    else:
        names = ", ".join(shipped_models() + installed)
        raise ValueError(f"model must be a model file or one of {names}, not '{name_or_path}'")
    if scenario is not None and isinstance(model, ScenarioScorer):
        model.warn_of_other_scenario(scenario)
    if isinstance(model, Mapped) and (walls := occupancy or (scenario and map_of(scenario))):
        model = model.with_map(walls)
    elif isinstance(model, SiteScorer):
        model.floor_plan = model.site.occupancy
    else:
        model.floor_plan = occupancy or (scenario.floor_plan() if scenario else None)
    return model.to(target).eval().requires_grad_(False)


def load_scorer(name_or_path: str | Path, **options: Any) -> Scorer:
    """As `load_model`, for work that needs a radio's physics."""
    if not isinstance(model := load_model(name_or_path, **options), Scorer):
        raise ValueError(f"this needs a shipped kind of model, and '{name_or_path}' is a model of your own")
    return model


def save_model(model: Model, path: str | Path) -> None:
    """Of one's own model, `description()` must give the keyword arguments of its constructor."""
    path = Path(path).expanduser()
    if not isinstance(model, Scorer):
        return _save_own(model, path)
    header = {"kind": model.kind, "snr_range_db": model.snr_range_db, "provenance": model.provenance}
    drive_weights = model.drive_weights.arrays() if type(model) is Generic else {}
    FORMAT.write(path, header | model.description(), weights_of(model) | drive_weights)


def fingerprint(model: Model) -> str:
    """Equal for models that score alike."""
    return f"{model.name}-{checksum(model.description(), weights_of(model)):08x}"


def weights_of(model: Model) -> dict[str, np.ndarray]:
    return {name: _stored(tensor.detach().cpu()) for name, tensor in model.state_dict().items()}


def set_weights(model: Model, weights: dict[str, np.ndarray]) -> None:
    if {name: w.shape for name, w in weights.items()} != {name: w.shape for name, w in weights_of(model).items()}:
        raise ValueError(f"its weights do not fit a '{model.name}' model")
    masks = {} if isinstance(model, Scorer) else dict(model.named_buffers())  # which may hold -inf
    if not all(np.isfinite(array).all() for name, array in weights.items() if name not in masks):
        raise ValueError("its weights are not finite")
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    pairs = [name for name, tensor in model.state_dict().items() if tensor.is_complex()]
    model.load_state_dict(tensors | {name: torch.view_as_complex(tensors[name]) for name in pairs})


def _stored(tensor: torch.Tensor) -> np.ndarray:
    """In a type that NumPy and safetensors both have, and that loses nothing."""
    tensor = torch.view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor
    kept = torch.float16, torch.float32, torch.float64
    return (tensor.float() if tensor.is_floating_point() and tensor.dtype not in kept else tensor).numpy().copy()


def _save_own(model: Model, path: Path) -> None:
    header = {"kind": OWN, **origin_of(model), "arguments": model.description(), "provenance": model.provenance}
    try:
        header = json.loads(json.dumps(header))  # as it will be read, for the checksum
    except TypeError as error:
        raise ValueError(f"the description and provenance of the model '{model.name}' must be JSON: {error}") from None
    weights = weights_of(model)
    if sum(array.nbytes for array in weights.values()) > FORMAT.limit_bytes:
        raise ValueError(f"the model '{model.name}' is larger than the limit of {FORMAT.limit_bytes >> 20} MiB")
    FORMAT.write(path, header, weights)


def _read(path: Path, into: Model | type[Model] | None = None) -> Model:
    header, weights = FORMAT.read(path)
    try:
        # Building a network draws its first weights, which must not disturb the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            model = _own_model(header, into) if into is not None or header["kind"] == OWN else _scorer(header)
        if isinstance(model, Generic) and any(name.startswith(PREFIX) for name in weights):
            model.drive_weights = DriveWeights.of(weights)
            weights = {name: own for name, own in weights.items() if not name.startswith(PREFIX)}
        set_weights(model, weights)
        model.provenance = dict(header["provenance"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a usable model: {error}") from None
    return model


def _own_model(header: dict[str, Any], into: Model | type[Model] | None) -> Model:
    if header["kind"] != OWN:
        raise ValueError(f"it holds a '{header['kind']}' model, and `into` is for a model of your own")
    if into is None and "plugin" not in header:
        raise ValueError("its class had no entry point: save it again once it has, or use load_model(path, into=CLASS)")
    into = plugin_class(header["plugin"], header["package"]) if into is None else into
    return into if isinstance(into, Model) else built(into, header["arguments"])


def _scorer(header: dict[str, Any]) -> Scorer:
    if header["kind"] not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {header['kind']!r}")
    model = KINDS[header["kind"]].from_description(header)
    if header["snr_range_db"] is not None:
        low, high = header["snr_range_db"]
        model.snr_range_db = float(low), float(high)
    return model
