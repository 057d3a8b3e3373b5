"""What `generic` has learned from whole simulated drives, and the file that holds it."""

import copy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import nn

from mccle_ros.models.drives.levels import LevelNetwork
from mccle_ros.models.drives.ranges import RangeNetwork
from mccle_ros.models.errors import NoiseHypothesis
from mccle_ros.models.files import FORMAT, SHIPPED

PREFIX = "lessons."  # of their arrays in a model's file, as the file format names them
SIZES = "prior", "white", "bias", "correlated", "length_share"  # of a hypothesis, before its four constants
MAX_HYPOTHESES = 256


class Networks(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.of_levels, self.of_ranges = LevelNetwork(), RangeNetwork()


@dataclass(frozen=True)
class DriveWeights:
    """They are no part of a model's identity: a saved state holds places, which other weights can score again."""

    networks: Networks
    range_hypotheses: tuple[NoiseHypothesis, ...]
    _copies: dict[torch.device, Networks] = field(default_factory=dict, init=False, repr=False)

    def networks_on(self, device: torch.device) -> Networks:
        if device not in self._copies:
            self._copies[device] = copy.deepcopy(self.networks).to(device).requires_grad_(False)
        return self._copies[device]

    def arrays(self) -> dict[str, np.ndarray]:
        table = [[*(getattr(own, name) for name in SIZES), *np.ravel(own.constants)] for own in self.range_hypotheses]
        weights = {name: own.detach().cpu().numpy() for name, own in self.networks.state_dict().items()}
        return {PREFIX + name: own for name, own in (weights | {"ranges": np.array(table)}).items()}

    @staticmethod
    def of(arrays: dict[str, np.ndarray]) -> "DriveWeights":
        """From those of a file's arrays that have the prefix."""
        own = {name.removeprefix(PREFIX): array for name, array in arrays.items() if name.startswith(PREFIX)}
        if not all(np.isfinite(array).all() for array in own.values()):
            raise ValueError("its weights are not finite")
        with torch.random.fork_rng(devices=[]):  # loading a model must not use up the caller's random numbers
            table, networks = own.pop("ranges", np.zeros(0)), Networks()
        shapes = [{name: tuple(array.shape) for name, array in part.items()} for part in (own, networks.state_dict())]
        is_table = table.shape[1:] == (len(SIZES) + 8,) and len(table) <= MAX_HYPOTHESES and (table >= 0).all()
        if shapes[0] != shapes[1] or not is_table or not table[:, :2].all() or table[:, -1].all():
            raise ValueError("its weights do not fit a 'generic' model")
        networks.load_state_dict({name: torch.tensor(array) for name, array in own.items()})
        return DriveWeights(networks, tuple(map(_hypothesis, table.tolist())))


def _hypothesis(row: list[float]) -> NoiseHypothesis:
    sizes: dict[str, Any] = dict(zip(SIZES, row, strict=False))
    return NoiseHypothesis(**sizes, constants=tuple(zip(row[len(SIZES) :: 2], row[len(SIZES) + 1 :: 2], strict=True)))


@cache
def shipped_drive_weights() -> DriveWeights:
    return DriveWeights.of(FORMAT.read(SHIPPED / "generic.safetensors")[1])
