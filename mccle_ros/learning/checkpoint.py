"""Everything that an interrupted training needs to go on as if it had not stopped."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mccle_ros.models.model import Model
from mccle_ros.models.store import set_weights, weights_of
from mccle_ros.storage.containers import ArrayFormat

FORMAT = ArrayFormat("checkpoint", version=1, limit_bytes=1 << 30)


@dataclass
class Progress:
    epochs_done: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf
    best_weights: dict[str, np.ndarray] = field(default_factory=dict)


def save(path: Path, job: dict[str, Any], progress: Progress, model: Model, optimizer: torch.optim.Optimizer) -> None:
    arrays = {f"now/{name}": array for name, array in weights_of(model).items()}
    arrays |= {f"best/{name}": array for name, array in progress.best_weights.items()}
    for index, state in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer-{index}/{name}": value.cpu().numpy() for name, value in state.items()}
    counts = [progress.epochs_done, progress.best_epoch, progress.best_loss]
    FORMAT.write(path, {"job": job, "progress": counts}, arrays)


def restore(path: Path, job: dict[str, Any], model: Model, optimizer: torch.optim.Optimizer) -> Progress:
    header, arrays = FORMAT.read(path)
    if changed := [key for key in job if header["job"].get(key) != job[key]]:
        raise ValueError(
            f"{path} is from an unfinished training with another {' and '.join(changed)}: "
            "run that command again, or delete the file, or choose another --out"
        )

    def part(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

    set_weights(model, part("now/"))
    state = optimizer.state_dict()
    for index in state["param_groups"][0]["params"]:
        state["state"][index] = {name: torch.tensor(array) for name, array in part(f"optimizer-{index}/").items()}
    optimizer.load_state_dict(state)
    epochs_done, best_epoch, best_loss = header["progress"]
    return Progress(epochs_done, best_epoch, best_loss, part("best/"))
