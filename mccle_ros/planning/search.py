"""The views of a whole search: it covers the floor until something is heard, and then closes in."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mccle_ros.geometry.angles import Pose
from mccle_ros.inference.posterior import Posterior
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.among_walls import MODE_M, SAMPLES, is_hidden, way_to_mode
from mccle_ros.planning.coverage import LOYALTY, Coverage
from mccle_ros.planning.ending import GIVEN_UP_M
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.views import next_view, view_along

USUAL_REACH_M = 10.0  # to cover the floor by, if none is given
MOST_GIVEN_UP = 1024
LEAST_NOVELTY = 0.05
OTHERS_SHARE = 0.1  # of its worth, that is left to a place which is nearer to another robot


class Robot(NamedTuple):
    array: Measurement  # where its array is, and how sure that is
    mount: Pose

    @property
    def xy(self) -> np.ndarray:
        return np.array([self.array.x, self.array.y])

    @property
    def pose(self) -> Pose:
        return Pose(self.array.x, self.array.y, self.array.yaw).compose(self.mount.inverse())


class Plan(NamedTuple):
    view: Pose | None  # of the robot
    covered: float  # the share of the ground that needs no more listening to; 1 once the transmitter is heard


class Search:
    """Robots that share their readings each have one, and need not talk: each keeps to the ground nearer to itself."""

    def __init__(self, reach_m: float) -> None:
        self.coverage = Coverage(reach_m or USUAL_REACH_M)
        self.given_up_xy: deque[tuple[float, float]] = deque(maxlen=MOST_GIVEN_UP)
        self._goal_xy = np.full(2, np.inf)  # the end of the last way

    def plan(
        self,
        model: Model,
        posterior: Posterior,
        robot: Robot,
        step_m: float,
        floor: Floor | None = None,
        latest: Measurement | None = None,
        tx_height: float | None = None,
        others: Sequence[Robot] = (),
    ) -> Plan:
        """The next readings are taken to be of the same kind as the `latest`."""
        array, here, welcome = robot.array, robot.xy, partial(self._welcome, robot, others)
        way_xy, view, covered = None, None, 1.0
        if posterior.present < 1:
            way_xy, covered = self.coverage.way(posterior, here, floor, welcome)
        elif floor is not None:
            samples_xy = posterior.sample(SAMPLES, 0)
            # Among walls a level or a range is true only from close by, while a bearing needs only a line of sight.
            if (latest is not None and latest.aoa is None) or is_hidden(floor, here, samples_xy):
                way_xy = way_to_mode(floor, here, samples_xy, lambda xy: welcome(xy) * self._appeal(xy))
        if way_xy is None and posterior.present == 1 and not isinstance(model, Scorer):
            # Nothing says what it would hear from elsewhere, so the robot closes in.
            straight_xy = np.linspace(here, posterior.map_xy, SAMPLES)
            way_xy = straight_xy if floor is None else way_to_mode(floor, here, posterior.sample(SAMPLES, 0), welcome)
        if way_xy is not None:
            self._goal_xy, view = way_xy[-1], view_along(way_xy, here, step_m, floor, robot.mount.yaw, welcome)
        elif posterior.present == 1 and isinstance(model, Scorer):
            pose, errors = Pose(array.x, array.y, array.yaw), (array.position_std, array.yaw_std)
            view = next_view(
                model, posterior, pose, step_m, *errors, floor, robot.mount.yaw, latest, tx_height, welcome
            )
        return Plan(view and view.compose(robot.mount.inverse()), covered)

    def _appeal(self, places_xy: np.ndarray) -> np.ndarray:
        """A robot keeps to its goal, and seldom goes where it has been: or it would dither, or pace behind a wall."""
        novelty = np.clip(self.coverage.unvisited_m(places_xy) / MODE_M, LEAST_NOVELTY, 1)
        return novelty * np.where(np.linalg.norm(places_xy - self._goal_xy, axis=1) < MODE_M, LOYALTY, 1)

    def _welcome(self, robot: Robot, others: Sequence[Robot], places_xy: np.ndarray) -> np.ndarray:
        own_m, *others_m = cdist([robot.xy, *(other.xy for other in others)], places_xy)
        factor = np.where(own_m < np.min(others_m, 0, initial=np.inf), 1.0, OTHERS_SHARE)
        return factor * (cdist(np.reshape(self.given_up_xy, (-1, 2)), places_xy) > GIVEN_UP_M).all(0)
