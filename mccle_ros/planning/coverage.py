"""Where to listen while nothing has been heard: wherever the most probability comes into reach for the least way."""

import numpy as np
from scipy.spatial import KDTree

from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.silence import HALF_HEARD, Listening, Silence, miss_chance
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.ways import Ways, Welcome

SAMPLES, EVERY = 256, 8  # of the ground that is left; at first only the places near every eighth are tried
COVERED_MISS = 0.1  # ground is covered if a transmitter there would have been missed this seldom
LEFT_SHARE = 0.01  # of the ground: less is not worth driving for
LEAST_NEWS = 0.3  # a place is of use to a sample if it lowers the chance of a miss by this share
VISITED_M = 0.75  # a place this near to an earlier one has nothing to add
SETTING_OFF = 0.5  # in reaches: what any drive costs besides its length
LOYALTY = 3.0  # to the place that was chosen last, or the robot would dither between equals


class Coverage:
    """It goes by where the robots have been, so it needs no proof that their receivers were listening."""

    def __init__(self, reach_m: float) -> None:
        self.reach_m, self._visits = reach_m, Silence(reach_m)
        self._chosen_xy = np.zeros((0, 2))

    def visit(self, xy: np.ndarray) -> None:
        self._visits.add(Listening(xy[0], xy[1], 0.0, 0.0))

    def unvisited_m(self, places_xy: np.ndarray) -> np.ndarray:
        """How far each is from the nearest place that a robot has been to."""
        return KDTree(self._visits.silent.rows[:, :2]).query(places_xy)[0]

    def way(
        self, posterior: Posterior, here: np.ndarray, floor: Floor | None, welcome: Welcome
    ) -> tuple[np.ndarray | None, float]:
        """Points [n, 2] that lead to the best place, or None if none is of use; and the share that is covered."""
        grid, probability, walls = posterior.grid, posterior.probability, floor.occupancy if floor else None
        centres_xy, missed = grid.centres(), self._visits.missed(grid, walls)
        missed = np.ones(grid.shape) if missed is None else missed
        ground = (probability > 0) & (True if walls is None else walls.at(walls.free, centres_xy))
        left = np.flatnonzero(ground & (missed > COVERED_MISS))
        if not ground.any():
            return None, 0.0
        if (left_share := len(left) / int(ground.sum())) < LEFT_SHARE:
            return None, 1.0
        running = probability.take(left).cumsum(dtype=float)
        cells = left[np.searchsorted(running, np.sort(np.random.default_rng(0).random(SAMPLES)) * running[-1])]
        samples_xy, ways = centres_xy.reshape(-1, 2)[cells], Ways(floor, here)

        for every in EVERY, 1:
            places_xy, costs_m = ways.nearest(np.vstack([self._chosen_xy, samples_xy[::every]]))
            worth = welcome(places_xy) * (self.unvisited_m(places_xy) > min(VISITED_M, self.reach_m / 4))
            for row in np.flatnonzero(worth):
                worth[row] *= self._news(places_xy[row], samples_xy, missed.take(cells), floor)
            if worth.any():
                worth[: len(self._chosen_xy)] *= LOYALTY
                self._chosen_xy = places_xy[(worth / (costs_m + SETTING_OFF * self.reach_m)).argmax(), None]
                return ways.to(self._chosen_xy[0]), 1 - left_share
        return None, 1.0

    def _news(self, xy: np.ndarray, samples_xy: np.ndarray, missed: np.ndarray, floor: Floor | None) -> float:
        """How many of the samples a silence from there would rule out."""
        offsets_m = (samples_xy - xy) @ (1, 1j)
        near = np.abs(offsets_m) < HALF_HEARD * self.reach_m
        crossed = floor.occupancy.walls_crossed(xy, offsets_m[near]) if floor else 0
        news = 1 - miss_chance(np.abs(offsets_m[near]) / self.reach_m, crossed) / missed[near]
        return float(news[news > LEAST_NEWS].sum())
