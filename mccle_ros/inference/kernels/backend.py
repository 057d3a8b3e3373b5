"""Hands the backend's steps to the kernels."""

import threading

import numba
import numpy as np
import torch
from torch import Tensor

from mccle_ros.angles import Pose, wrap
from mccle_ros.inference.backend import Backend
from mccle_ros.inference.kernels import lookup, quadtree, scores
from mccle_ros.inference.lookup import Evidence
from mccle_ros.inference.polar import TICK_RAD, Rings
from mccle_ros.inference.quadtree import Leaves, Quadtree, Rule
from mccle_ros.inference.scores import Scores
from mccle_ros.models.default import Default
from mccle_ros.models.scorer import Scorer

_THREAD = threading.local()


class KernelBackend(Backend):
    name = "numba"

    def bearings_for(self, peaks_rad: np.ndarray, widths_rad: np.ndarray, also: np.ndarray) -> np.ndarray:
        return scores.bearings_for(peaks_rad.ravel(), widths_rad.ravel(), also)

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
        if type(model) is not Default:
            return super().score_lattice(model, ticks, rings, pose, receiver, aoa, snr_db)
        scenario, bearings = model.scenario, wrap(ticks * TICK_RAD)
        loss_db = rings.loss_db
        lattice = (
            model.table().numpy(),
            scenario.array.phase_positions,
            bearings,
            scenario.snr_at_one_metre_db(bearings),
            loss_db,
        )
        values = np.empty((len(aoa), 1, len(ticks), rings.count), np.float32)
        for index in range(len(aoa)):
            scores.default_scores(*lattice, aoa[index], snr_db[index], values[index, 0])
        return torch.from_numpy(values)

    def summed(self, lattice: Scores, yaw_std: float, radius_m: float) -> tuple[Tensor, Tensor]:
        values, shares = np.ascontiguousarray(lattice.values.numpy()), lattice.rings.shares_within(radius_m)
        edges, sums = scores.summed(values, lattice.ticks, shares.astype(np.float32), float(yaw_std))
        return torch.from_numpy(edges), torch.from_numpy(sums)

    def score(self, evidence: Evidence, squares: np.ndarray) -> np.ndarray:
        _follow_torch_threads()
        return lookup.score(squares, lookup.arguments(evidence))

    def refine(self, tree: Quadtree, start: Leaves | None, evidence: Evidence, rule: Rule) -> Leaves:
        _follow_torch_threads()
        if start is None:
            begin = tree.roots, np.zeros((len(tree.roots), len(tree.hypotheses))), np.zeros(0)
        else:
            begin = start.squares, start.past, start.contrast
        pyramid = tree.prior.pyramid
        prior = pyramid.flat, pyramid.starts, pyramid.widths, tree.hypotheses.log_prior
        return Leaves(
            *quadtree.refine(
                *map(np.ascontiguousarray, begin), lookup.arguments(evidence), prior, tuple(map(float, rule))
            )
        )

    def paint(self, squares: np.ndarray, density: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        canvas = np.empty(shape, np.float32)
        quadtree.paint(squares, density, canvas)
        return canvas


def _follow_torch_threads() -> None:
    # numba's setting holds for the calling thread only.
    if getattr(_THREAD, "wanted", None) != (wanted := torch.get_num_threads()):
        numba.set_num_threads(min(wanted, numba.config.NUMBA_NUM_THREADS))
        _THREAD.wanted = wanted
