"""Whether the readings, as a whole, can have come from the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mccle_ros.inference.backend import Backend
from mccle_ros.inference.lookup import Evidence
from mccle_ros.inference.quadtree import Leaves

WINDOW = 64  # the latest places that are judged
MIN_MISFITS, MAX_MISFIT_SHARE = 3, 0.2


@dataclass(frozen=True)
class Consistency:
    """A misfit is a place that is likelier an outlier than a reading of the best position."""

    places: int
    misfits: int

    @staticmethod
    def of(misfits: Sequence[bool]) -> "Consistency":
        return Consistency(len(misfits[-WINDOW:]), int(sum(misfits[-WINDOW:])))

    @property
    def ok(self) -> bool:
        return self.misfits < max(MIN_MISFITS, MAX_MISFIT_SHARE * self.places)

    @property
    def message(self) -> str:
        if self.ok:
            return "the readings agree with the model"
        return (
            f"the readings contradict the model: {self.misfits} of the last {self.places} places fit no common "
            "position. Check the angle's sign, unit and mounting; the TX power (power_std_db); the pose error "
            "(yaw_std); and whether the transmitter is outside the grid or moves (tx_speed)"
        )


def find_misfits(backend: Backend, evidence: Evidence, leaves: Leaves) -> list[bool]:
    """For each of the latest places, whether it is a misfit at the densest leaf."""
    best = leaves[np.array([np.argmax(leaves.log_mass - 2 * np.log(leaves.squares[:, 2]))])]
    hypothesis = evidence.hypotheses.weights(best.scores).argmax()
    alone = [evidence.part(slice(index, index + 1)) for index in range(len(evidence.tables))[-WINDOW:]]
    fits = [backend.score(one, best.squares)[0, hypothesis] / one.votes[0] for one in alone]
    return [bool(fit < math.log(2 * evidence.outlier_rate)) for fit in fits]
