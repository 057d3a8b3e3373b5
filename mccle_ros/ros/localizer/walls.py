"""Gives the model `mapped` each new map. That is slow on a large one, so it has a thread. Imports no ROS."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.model import Model
from mccle_ros.ros.common.faults import Drop, Faults, internal_error


class WallFollower:
    """Readings are scored with the last map meanwhile. Of maps that come faster than this, the newest counts.

    A map is delivered together with its walls, so that the ground which it opens is judged with them.
    """

    def __init__(self, model: Mapped, faults: Faults, deliver: Callable[[OccupancyMap, Model], None]) -> None:
        self._model, self._faults, self._deliver = model, faults, deliver
        self._newest: OccupancyMap | None = None
        self._thread = ThreadPoolExecutor(1, "mccle-walls")

    def offer(self, occupancy: OccupancyMap) -> None:
        self._newest = occupancy
        self._thread.submit(self._take_up)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _take_up(self) -> None:
        newest, present = self._newest, self._model.plan.occupancy
        assert newest is not None
        try:
            if present is None or not present.same_as(newest):
                self._model = self._model.with_map(newest)
        except ValueError as error:
            self._faults.record(Drop("too_large", f"the model keeps its last walls: {error}"))
        except Exception:
            self._faults.record(internal_error())
        self._deliver(newest, self._model)
