"""The steps that take the time, on torch and NumPy. `kernels/backend.py` swaps in fused ones for a CPU."""

from importlib.util import find_spec

import numpy as np
import torch
from torch import Tensor

from mccle_ros.angles import Pose, wrap
from mccle_ros.inference import polar, raster
from mccle_ros.inference.lookup import Evidence, TorchLookup
from mccle_ros.inference.polar import TICK_RAD, Rings
from mccle_ros.inference.quadtree import Leaves, Quadtree, Rule
from mccle_ros.inference.scores import Scores
from mccle_ros.models.scorer import Readings, Scorer
from mccle_ros.notices import require


class Backend:
    """Runs on the model's device, where the tables stay."""

    name = "torch"

    def bearings_for(self, peaks_rad: np.ndarray, widths_rad: np.ndarray, also: np.ndarray) -> np.ndarray:
        return polar.bearings_for(peaks_rad, widths_rad, also)

    def score_lattice(
        self,
        model: Scorer,
        ticks: np.ndarray,
        rings: Rings,
        pose: Pose,
        receiver: str,
        aoa: np.ndarray,
        snr_db: np.ndarray,
    ) -> Tensor:
        """[readings, layers, bearings, rings]."""
        readings = Readings.of([pose] * len(aoa), aoa, snr_db, model.device, [receiver] * len(aoa))
        return model.score_table(
            readings.aoa.new_tensor(rings.centres_m), readings.aoa.new_tensor(wrap(ticks * TICK_RAD)), readings
        )

    def summed(self, lattice: Scores, yaw_std: float, radius_m: float) -> tuple[Tensor, Tensor]:
        return lattice.summed(yaw_std, radius_m)

    def score(self, evidence: Evidence, squares: np.ndarray) -> np.ndarray:
        return TorchLookup(evidence)(squares)

    def refine(self, tree: Quadtree, start: Leaves | None, evidence: Evidence, rule: Rule) -> Leaves:
        if not evidence.tables:
            return tree.refine(start, lambda squares: np.zeros((len(squares), len(tree.hypotheses))), rule)
        return tree.refine(start, TorchLookup(evidence), rule)

    def paint(self, squares: np.ndarray, density: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        return raster.paint(squares, density, shape)


def choose_backend(choice: str, device: torch.device, threads: int) -> Backend:
    """Also sets the number of threads, for torch and the kernels alike."""
    on_cpu, backend, threads = device.type == "cpu", Backend(), threads or torch.get_num_threads()
    if choice == "numba" and not on_cpu:
        raise ValueError(f"backend numba runs on the CPU, and the model is on {device}: use auto or torch")
    if choice == "numba" or (choice == "auto" and on_cpu and find_spec("numba")):
        require("numba", "fast").get_num_threads()
        backend = require("mccle_ros.inference.kernels.backend", "fast").KernelBackend()
    # After numba, whose first call resets the OpenMP runtime that the two share.
    torch.set_num_threads(threads)
    return backend
