"""Where to listen next while nothing has been heard: wherever the most probability comes into reach for the least way."""

import numpy as np
from scipy.spatial import KDTree

from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.silence import Listening, Silence, miss_chance
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.ways import Ways, Welcome

SAMPLES, TARGETS = 256, 32  # of the ground that is left; and of the places that are tried for it
COVERED_MISS = 0.1  # ground is covered if a transmitter there would have been missed this seldom
LEFT_SHARE = 0.01  # of the ground: less is not worth driving for
VISITED_M = 0.75  # a place this near to an earlier one has nothing to add
SETTING_OFF = 0.5  # in reaches: what any drive costs besides its length


class Coverage:
    """It goes by where the robots have been, so it needs no proof that their receivers were listening."""

    def __init__(self, reach_m: float) -> None:
        self.reach_m, self._visits = reach_m, Silence(reach_m)

    def visit(self, xy: np.ndarray) -> None:
        self._visits.add(Listening(xy[0], xy[1], 0.0, 0.0))

    def way(
        self, posterior: Posterior, here: np.ndarray, floor: Floor | None, welcome: Welcome
    ) -> tuple[np.ndarray | None, float]:
        """Points [n, 2] that lead to the best place, or None if all is covered; and the share that is covered."""
        grid, probability = posterior.grid, posterior.probability
        ground = (probability > 0) & (True if floor is None else floor.room_cells(here, grid))
        missed = self._visits.missed(grid, floor and floor.occupancy)
        left = np.flatnonzero(ground if missed is None else ground & (missed > COVERED_MISS))
        if (left_share := len(left) / max(np.count_nonzero(ground), 1)) < LEFT_SHARE:
            return None, 1.0
        running = probability.take(left).cumsum(dtype=float)
        cells = left[np.searchsorted(running, np.sort(np.random.default_rng(0).random(SAMPLES)) * running[-1])]
        samples_xy = grid.origin + (np.column_stack(np.divmod(cells, grid.shape[1])[::-1]) + 0.5) * grid.resolution

        ways = Ways(floor, here)
        targets_xy, costs_m = ways.nearest(samples_xy[:: SAMPLES // TARGETS])
        worth = np.array([self._share_in_reach(xy, samples_xy, floor) for xy in targets_xy]) * welcome(targets_xy)
        if len(visited := self._visits.silent.rows):
            worth *= KDTree(visited[:, :2]).query(targets_xy)[0] > min(VISITED_M, self.reach_m / 4)
        if not worth.any():
            return None, 1.0
        return ways.to(targets_xy[(worth / (costs_m + SETTING_OFF * self.reach_m)).argmax()]), 1 - left_share

    def _share_in_reach(self, xy: np.ndarray, samples_xy: np.ndarray, floor: Floor | None) -> float:
        offsets_m = (samples_xy - xy) @ (1, 1j)
        near_m = offsets_m[miss_chance(np.abs(offsets_m) / self.reach_m) <= COVERED_MISS]
        return (len(near_m) if floor is None else np.sum(floor.occupancy.walls_crossed(xy, near_m) == 0)) / SAMPLES
