"""Chooses between the two look-ups, and sets how many threads they use."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
import torch

from mccle_ros.inference.lookup import Evidence, TorchLookup
from mccle_ros.notices import require

Lookup = Callable[[np.ndarray], np.ndarray]


class Backend:
    def __init__(self, choice: str, device: torch.device, threads: int) -> None:
        on_cpu = device.type == "cpu"
        if choice == "numba" and not on_cpu:
            raise ValueError(f"backend numba runs on the CPU, and the model is on {device}: use auto or torch")
        self.name = "numba" if choice == "numba" or (choice == "auto" and on_cpu and find_spec("numba")) else "torch"
        self._lookup: Callable[[Evidence], Lookup] = TorchLookup
        threads = threads or torch.get_num_threads()
        if self.name == "numba":
            require("numba", "fast").get_num_threads()
            self._lookup = require("mccle_ros.inference.kernel", "fast").KernelLookup
        # After numba, whose first call resets the OpenMP runtime that the two share. The kernel follows torch.
        torch.set_num_threads(threads)

    def lookup(self, evidence: Evidence) -> Lookup:
        if not evidence.tables:
            return lambda squares: np.zeros((len(squares), len(evidence.hypotheses)))
        return self._lookup(evidence)
