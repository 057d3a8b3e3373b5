"""A snapshot of where the transmitter may be. Each summary is worked out when it is first asked for."""

from functools import cached_property

import numpy as np
import torch

from mccle_ros.compute import one_thread
from mccle_ros.inference.diagnosis.consistency import Consistency, Snapshot, judge
from mccle_ros.inference.error_estimates import ReceiverErrors
from mccle_ros.inference.location import Location
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import with_prior
from mccle_ros.inference.tracking.smoothing import TrackPoint
from mccle_ros.measurement import Measurement


class Posterior(Location):
    """The map and its summaries are those of `Location`. This adds what else the readings have shown."""

    def __init__(
        self, snapshot: Snapshot, readings: int, present: float, unheard: Prior | None, last: "Posterior | None" = None
    ) -> None:
        """`unheard` is the prior times the chance of the silences."""
        super().__init__(unheard or snapshot.prior, with_prior(snapshot.tree, unheard) if unheard else snapshot.tree)
        self.present = present  # the probability that there is a transmitter to find
        self.readings, self.pose_jumps, self._snapshot = readings, snapshot.pose_jumps, snapshot
        if last is not None and last._tree is self._tree and "probability" in vars(last):  # no kept place has changed
            self.probability = last.probability

    @cached_property
    @torch.inference_mode()
    @one_thread()
    def consistency(self) -> Consistency:
        return judge(self._snapshot, self)

    @property
    def velocity(self) -> np.ndarray | None:
        """(vx, vy) in m/s. None without `tx_speed`, or while nothing is known."""
        return self._snapshot.velocity and self._snapshot.velocity[0]

    @property
    def velocity_covariance(self) -> np.ndarray | None:
        return self._snapshot.velocity and self._snapshot.velocity[1]

    @property
    def track(self) -> list[TrackPoint]:
        """The latest steps, smoothed, and the oldest first. Empty without `tx_speed`."""
        return list(self._snapshot.track)

    @property
    def receivers(self) -> dict[str, ReceiverErrors]:
        """What has been learned of each receiver's errors, by its name."""
        return self._snapshot.estimates.receivers

    @property
    def kept_readings(self) -> list[Measurement]:
        """In their order."""
        return list(self._snapshot.readings)

    @property
    def propagation(self) -> dict[str, float]:
        """What `generic` has learned of the levels and of the ranges. Empty if it has had neither."""
        return self._snapshot.estimates.propagation

    @property
    def power_db(self) -> float:
        """The TX power above the model's: its posterior mean."""
        return self._snapshot.estimates.power[0] if self._snapshot.scoring.assumptions.power_std_db else 0.0

    @property
    def power_std_db(self) -> float:
        return self._snapshot.estimates.power[1] if self._snapshot.scoring.assumptions.power_std_db else 0.0
