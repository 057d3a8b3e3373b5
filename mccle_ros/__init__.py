"""Where a radio transmitter is, as a probability map. Imports neither ROS nor Sionna."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mccle_ros.grid import Grid
    from mccle_ros.inference.localizer import Localizer
    from mccle_ros.inference.posterior import Posterior
    from mccle_ros.learning.from_arrays import evaluate, train
    from mccle_ros.learning.loss import sampled_cross_entropy
    from mccle_ros.learning.single_posteriors import posteriors
    from mccle_ros.measurement import Measurement
    from mccle_ros.models.model import Model
    from mccle_ros.models.store import load_model, save_model

__version__ = "0.1.0"
__all__ = ["Grid", "Localizer", "Measurement", "Model", "Posterior", "load_model", "save_model"]
__all__ += ["evaluate", "posteriors", "sampled_cross_entropy", "train"]

_HOMES = {
    "Grid": "grid",
    "Localizer": "inference.localizer",
    "Measurement": "measurement",
    "Model": "models.model",
    "Posterior": "inference.posterior",
    "load_model": "models.store",
    "save_model": "models.store",
    "evaluate": "learning.from_arrays",
    "posteriors": "learning.single_posteriors",
    "sampled_cross_entropy": "learning.loss",
    "train": "learning.from_arrays",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `mccle --help` does not wait for torch.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
