"""Training and judging from Python, on arrays or tensors."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mccle_ros.learning import evaluation, training
from mccle_ros.learning.recipes import recipe_for
from mccle_ros.models.model import Model
from mccle_ros.radio.own_data import own_data

Data = Mapping[str, Any] | str | Path


def train(
    data: Data,
    model: Model | str | None = None,
    out: str | Path | None = None,
    *,
    seed: int = 0,
    device: str = "auto",
    **recipe: Any,
) -> Model:
    """Trains with the paper's loss, and keeps the epoch that does best on a quarter of the positions that is held out.

    `data` is an .npz file or a dict of `tx_xy`, `rx_pose`, `aoa`, `snr_db` and further arrays. `model` is one of your
    own, which is trained in place, or a kind; by default `empirical`. `recipe` takes the flags of `mccle train`, such
    as `epochs`. With `out`, the model is saved there, and an interrupted run goes on when it is called again.
    """
    model = "empirical" if model is None else model
    usual = recipe_for(model if isinstance(model, str) else "")
    if unknown := set(recipe) - set(usual.flat()):
        raise ValueError(f"{min(unknown)} is not one of the recipe's settings: {', '.join(usual.flat())}")
    with TemporaryDirectory() as folder:
        path = Path(folder, "model") if out is None else Path(out)
        return training.train([own_data(data)], model, path, replace(usual, **recipe), seed, device)


def evaluate(model: Model, data: Data, *, seed: int = 0) -> dict[str, Any]:
    """What `mccle evaluate --json` prints. The rivals are drawn from the bounding box of the true positions."""
    own = own_data(data)
    return evaluation.evaluate(model, own.site, own.read(), seed=seed)
