"""What `generic` has learned from whole simulated drives, and the file that holds it."""

import copy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import torch

from mccle_ros.models.drive_network import DriveNetwork
from mccle_ros.models.errors import NoiseHypothesis
from mccle_ros.models.files import FORMAT, SHIPPED

PREFIX = "lessons."  # of their arrays in a model's file, as the file format names them
SIZES = "prior", "white", "bias", "correlated", "length_share"  # of a hypothesis, before its four constants
MAX_HYPOTHESES = 256


@dataclass(frozen=True)
class DriveWeights:
    """They are no part of a model's identity: a saved state holds places, which other weights can score again."""

    network: DriveNetwork  # for levels
    range_hypotheses: tuple[NoiseHypothesis, ...]
    _copies: dict[torch.device, DriveNetwork] = field(default_factory=dict, init=False, repr=False)

    def network_on(self, device: torch.device) -> DriveNetwork:
        if device not in self._copies:
            self._copies[device] = copy.deepcopy(self.network).to(device).requires_grad_(False)
        return self._copies[device]

    def arrays(self) -> dict[str, np.ndarray]:
        table = [[*(getattr(own, name) for name in SIZES), *np.ravel(own.constants)] for own in self.range_hypotheses]
        weights = {name: own.detach().cpu().numpy() for name, own in self.network.state_dict().items()}
        return {PREFIX + name: own for name, own in (weights | {"ranges": np.array(table)}).items()}

    @staticmethod
    def of(arrays: dict[str, np.ndarray]) -> "DriveWeights":
        """From those of a file's arrays that have the prefix."""
        own = {name.removeprefix(PREFIX): array for name, array in arrays.items() if name.startswith(PREFIX)}
        if not all(np.isfinite(array).all() for array in own.values()):
            raise ValueError("its weights are not finite")
        with torch.random.fork_rng(devices=[]):  # loading a model must not use up the caller's random numbers
            table, network = own.pop("ranges", np.zeros(0)), DriveNetwork()
        shapes = [{name: tuple(array.shape) for name, array in part.items()} for part in (own, network.state_dict())]
        is_table = table.shape[1:] == (len(SIZES) + 8,) and len(table) <= MAX_HYPOTHESES and (table >= 0).all()
        if shapes[0] != shapes[1] or not is_table or not table[:, :2].all() or table[:, -1].all():
            raise ValueError("its weights do not fit a 'generic' model")
        network.load_state_dict({name: torch.tensor(array) for name, array in own.items()})
        return DriveWeights(network, tuple(map(_hypothesis, table.tolist())))


def _hypothesis(row: list[float]) -> NoiseHypothesis:
    sizes: dict[str, Any] = dict(zip(SIZES, row, strict=False))
    return NoiseHypothesis(**sizes, constants=tuple(zip(row[len(SIZES) :: 2], row[len(SIZES) + 1 :: 2], strict=True)))


@cache
def shipped_drive_weights() -> DriveWeights:
    return DriveWeights.of(FORMAT.read(SHIPPED / "generic.safetensors")[1])
