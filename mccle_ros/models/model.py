"""What the localizer asks of a model. One's own needs only `score`."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.quantities import QUANTITIES
from mccle_ros.models.residuals import Assumptions, Comparison, Score

M = TypeVar("M", bound="Model")
ANY_ORDER_PLACES = 48


class Budget(NamedTuple):
    """How much work a model is worth for one posterior."""

    roots: int = 400  # the most candidates in the first, even layer
    squares: int = 4000  # about a quarter of the candidates for one reading; a drive of n gets 1 / n² of that
    places: int = 128  # kept for one receiver
    afresh: int = ANY_ORDER_PLACES  # up to so many, each posterior scores all again, whatever their order
    place_radius_m: float = 0.0  # nearer than this, and...
    place_angle_rad: float = 0.0  # ...turned by less than this, a reading is a repeat whatever the options say
    particles: int = 192  # that follow a transmitter that moves
    kernel_share: float = 0.0  # of the posterior's width: the most for a particle's, if gradients cannot narrow it

    def afresh_for(self, reading: Measurement) -> int:
        """A level alone says so little that the order would show for longer."""
        return ANY_ORDER_PLACES if reading.aoa is None and reading.range_m is None else self.afresh

    def is_repeat(self, pose: Measurement, reading: Measurement) -> bool:
        if math.hypot(pose.x - reading.x, pose.y - reading.y, pose.z - reading.z) > self.place_radius_m:
            return False
        turns = pose.yaw - reading.yaw, pose.pitch - reading.pitch, pose.roll - reading.roll
        return all(abs(wrap(turn)) <= self.place_angle_rad + 1e-9 for turn in turns)


class Bearings(NamedTuple):
    """The readings whose angles are rays and not noise, as a level array would have measured them."""

    rows: np.ndarray  # [n]
    images: np.ndarray  # [n, images]: the directions that each may mean
    width_rad: np.ndarray  # [n]: the error that is known beforehand


class Model(nn.Module):
    """Scores candidates for a transmitter's position. With only `score`, it is taken at its word.

    Its errors are then as it says, and new at each place.
    """

    # Nothing tells where its score has narrow peaks, so the first layer is fine.
    budget = Budget(roots=65_536, squares=20_000, particles=4096, kernel_share=0.3)
    among_walls = False  # it expects reflections, which nearby places hear alike
    follows_map = False  # its walls are those of whichever map it is given
    track_widening = 1.0  # of the variance of a transmitter that moves, for errors that all receivers share
    floor_plan: OccupancyMap | None = None  # silence is judged by its walls, and some models score with them
    # What the node and the commands assume of a radio that they know nothing of. `Scorer` explains each.
    quantities: tuple[int, ...] = tuple(QUANTITIES)
    reach_m, front_to_back_db, uses_level, knows_walls = 0.0, 0.0, False, False
    _anchor: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.provenance: dict[str, Any] = {}  # how it was trained
        self.register_buffer("_anchor", torch.zeros(0), persistent=False)

    def score(self, candidates: Tensor, reading: Measurement) -> Tensor:
        """The log-likelihood [k], up to a constant, of float64 candidates [k, 2] on the model's device."""
        if type(self).score_batch is Model.score_batch:
            raise NotImplementedError(f"the model '{self.name}' must define score(candidates, reading)")
        heard = given(rx_pose=(reading.x, reading.y, reading.yaw), aoa=reading.aoa, snr_db=reading.snr_db)
        heard |= reading.extra
        return self.score_batch(candidates[None], **{name: self.tensor([own]) for name, own in heard.items()})[0]

    def score_batch(
        self, candidates: Tensor, rx_pose: Tensor, aoa: Any = None, snr_db: Any = None, **extra: Any
    ) -> Tensor:
        """Scores [n, k] with their gradients: of candidates [n, k, 2], or [k, 2] for all, against n readings.

        A model may define this in place of `score`, and then trains far faster. It is given float64 tensors on its
        device, with a row for each reading, and candidates [n, k, 2].
        """
        poses, scores = self.tensor(rx_pose).tolist(), []
        heard = {name: self.tensor(own).tolist() for name, own in given(**extra, aoa=aoa, snr_db=snr_db).items()}
        for row, xy in enumerate(self.tensor(candidates).expand(len(poses), -1, -1)):
            own = {name: column[row] for name, column in heard.items()}
            x, y, yaw = poses[row]
            reading = Measurement(0.0, x, y, yaw, own.pop("aoa", None), own.pop("snr_db", None), extra=own)
            scores.append(self.score(xy, reading))
        return torch.stack(scores)

    def checked_batch(self, candidates: Any, rx_pose: Any, heard: Mapping[str, Any]) -> Tensor:
        """`score_batch` of arrays or tensors, with a ValueError for whatever a model of one's own gets wrong."""
        xy = self.tensor(candidates).expand(len(rx_pose), -1, -1)
        columns = {name: own if name == "receiver" else self.tensor(own) for name, own in heard.items()}
        return self._checked(lambda: self.score_batch(xy, self.tensor(rx_pose), **columns), xy.shape[:2])

    def tensor(self, values: Any) -> Tensor:
        """As float64, which holds a UTM coordinate, on the model's device."""
        return torch.as_tensor(values, dtype=torch.float64, device=self.device)

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def device(self) -> torch.device:
        return self._anchor.device

    def with_map(self: M, occupancy: OccupancyMap | None) -> M:
        """The same model with these walls. This one stays as it is."""
        model = copy.copy(self)
        model.floor_plan = occupancy
        return model

    def check(self, reading: Measurement, candidates: Callable[[], Tensor]) -> None:
        """Raises ValueError if the reading cannot be used."""
        with torch.inference_mode():
            self._checked_scores(candidates(), [reading])

    def hears(self, reading: Measurement) -> bool:
        """Whether the reading shows that there is a transmitter: noise alone would not give it."""
        return True

    def unused(self, reading: Measurement, assumptions: Assumptions) -> str:
        """A notice, if a part of the reading cannot be used as things are set."""
        return ""

    def assuming(self, assumptions: Assumptions) -> Assumptions:
        """Those that apply to this model. Raises ValueError if one cannot be met."""
        if assumptions.power_std_db:
            raise ValueError(f"power_std_db must be 0 with the model '{self.name}', which is taken at its word")
        return assumptions

    def merged(self, repeats: Sequence[Measurement]) -> Sequence[Measurement]:
        """What is scored for the repeats of one place: some of them, or readings that stand for them."""
        return repeats

    def tempering(self, way_m: np.ndarray, turn_rad: np.ndarray, repeats: np.ndarray) -> np.ndarray:
        """The power of each reading's likelihood, by its way from the one before and how many share its place."""
        return 1 / repeats

    def prepare(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Any]:
        """For each reading, what is worth working out only once."""
        return [None] * len(readings)

    def compare(self, readings: Sequence[Measurement], prepared: Sequence[Any], assumptions: Assumptions) -> Comparison:
        return Comparison([], lambda candidates: ([], self._checked_scores(candidates.xy, readings)))

    def score_drive(self, readings: Sequence[Measurement], assumptions: Assumptions) -> Score | None:
        """The log-likelihood of all places at once, in place of the error recursion's. None if it has no such score."""
        return None

    def rays(self, readings: Sequence[Measurement], tx_xy: np.ndarray, tx_height: float | None) -> Bearings | None:
        """The angles, for the search for a wrong set-up. None if the model knows of none."""
        return None

    def in_sight(self, rx_xy: np.ndarray, tx_xy: np.ndarray) -> np.ndarray:
        """For positions [n, 2], whether no wall that the model knows hides the transmitter."""
        return np.ones(len(rx_xy), bool)

    def description(self) -> dict[str, Any]:
        """What, besides its weights, tells it from another of its kind."""
        return {}

    def _checked_scores(self, xy: Tensor, readings: Sequence[Measurement]) -> Tensor:
        scores = (self._checked(partial(self.score, xy.clone(), own), xy.shape[:1]) for own in readings)
        return torch.stack([own.to(xy) for own in scores])

    def _checked(self, score: Callable[[], Tensor], shape: torch.Size) -> Tensor:
        try:
            scores = score()
        except (KeyError, TypeError) as error:
            raise ValueError(f"the model '{self.name}' cannot score the reading: {error!r}") from error
        if not isinstance(scores, Tensor) or scores.shape != shape:
            found = f"shape {list(scores.shape)}" if isinstance(scores, Tensor) else type(scores).__name__
            raise ValueError(f"the model '{self.name}' must return a tensor of shape {list(shape)}, not {found}")
        if not (scores < math.inf).all():
            raise ValueError(f"the model '{self.name}' returned NaN or +inf as a score")
        return scores.nan_to_num(neginf=-1e9)


def given(**values: Any) -> dict[str, Any]:
    return {name: own for name, own in values.items() if own is not None}
