"""Scores candidates against a chain of places: the model gives the residuals, and the error recursion weighs them.

    log L(x) = Σ over segments  log Σ over hypotheses h  p(h) Π over the segment's readings  Z(x, h)

A segment is the readings of one kind that share a hypothesis: those of one receiver, or of several.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import groupby
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference import recursion
from mccle_ros.inference.cleaning import Visit
from mccle_ros.inference.noise import Terms
from mccle_ros.inference.places import Drive, Place, chained
from mccle_ros.inference.recursion import Filters
from mccle_ros.inference.steps import Step, Way
from mccle_ros.models.errors import ErrorTable
from mccle_ros.models.model import ANY_ORDER_PLACES, Model
from mccle_ros.models.residuals import Assumptions, Candidates, Channel, Residuals
from mccle_ros.notices import notify, require

OWN_PLACES = 4  # with fewer, a receiver's errors cannot be told apart from the others'

Key = tuple[ErrorTable, str | None]  # of a segment: with its receiver, unless it has several


class Backend(NamedTuple):
    """What runs the error recursion on a CPU."""

    name: str
    advance: Callable[..., Filters]


def choose_backend(choice: str) -> Backend:
    """`choice` is auto, numba or torch."""
    if choice == "numba" and not find_spec("numba"):
        require("numba", "fast")
    if choice != "torch" and find_spec("numba"):
        try:
            advance = import_module("mccle_ros.inference.fast_recursion").advance
            return Backend("numba", partial(advance, threads=torch.get_num_threads()))
        except (ImportError, OSError, AttributeError, SystemError) as error:  # as a build for another NumPy fails
            problem = (
                f"the installed numba does not work ({error}): install a release that suits NumPy {np.__version__}"
            )
            if choice == "numba":
                raise ImportError(problem) from error
            notify(f"{problem}. Until then the slower torch backend is used")
    return Backend("torch", recursion.advance)


class Scoring:
    """A model with the user's assumptions. It remembers what it has worked out of a place, while that is kept."""

    def __init__(self, model: Model, assumptions: Assumptions, backend: Backend) -> None:
        self.model, self.assumptions, self.backend = model, assumptions, backend
        # Declared errors do not grow in time, so the order of the places should not matter.
        self.budget = model.budget if assumptions.infers_errors else model.budget._replace(afresh=ANY_ORDER_PLACES)
        self.advance: Callable[..., Filters] = backend.advance if model.device.type == "cpu" else recursion.advance
        self._steps: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()  # by place, and by visit
        self._prepared: WeakKeyDictionary[Step, Any] = WeakKeyDictionary()

    def steps(self, place: Place) -> tuple[Step, ...]:
        """A reading that `Model.merged` gives back as the same object keeps its step, so nothing is done twice."""
        if (steps := self._steps.get(place)) is None:
            visits, steps = {id(visit.reading): visit for visit in place.repeats}, ()
            for reading in self.model.merged([visit.reading for visit in place.repeats]):
                visit = visits.get(id(reading))
                odometer = place.repeats[-1].odometer
                steps += (self._step_of(visit, place) if visit else Step(reading, place.pose, odometer),)
            self._steps[place] = steps
        return steps

    def _step_of(self, visit: Visit, place: Place) -> Step:
        """A part of a place has a pose of its own."""
        earlier = self._steps.get(visit)
        if earlier is None or earlier.pose is not place.pose:
            step = self._steps[visit] = Step(visit.reading, place.pose, visit.odometer)
            if earlier is not None and earlier in self._prepared:
                self._prepared[step] = self._prepared[earlier]
        return self._steps[visit]

    def prepare(self, steps: Sequence[Step]) -> list[Any]:
        if new := [step for step in steps if step not in self._prepared]:
            prepared = self.model.prepare([step.reading for step in new], self.assumptions)
            self._prepared.update(zip(new, prepared, strict=True))
        return [self._prepared[step] for step in steps]

    def tempering(self, steps: Sequence[Step], way: Way) -> np.ndarray:
        counts = Counter(id(step.pose) for step in steps)
        repeats = np.array([counts[id(step.pose)] for step in steps])
        return self.model.tempering(way.length_m + way.travel_m, way.turn_rad, repeats)


class Segment(NamedTuple):
    channel: int
    rows: slice  # of the channel's
    terms: Terms


class Run(NamedTuple):
    """Of k candidates, after some readings."""

    filters: Mapping[Key, Filters]
    direct: Tensor | float = 0.0  # the log-likelihood on which no error acts

    def log_likelihood(self) -> Tensor:
        return sum((own.log_weight.logsumexp(0) for own in self.filters.values()), torch.as_tensor(self.direct))


class Chain:
    def __init__(self, scoring: Scoring, places: Sequence[Place], before: "Chain | None" = None) -> None:
        """The places are put in order, unless they go on from the chain `before`."""
        self.scoring, model = scoring, scoring.model
        # Each receiver's drive size and each segment's end, with those of the chains before.
        self.drives: dict[str, Drive] = before.drives if before else {}
        self.segments: dict[Key, Segment] = {}
        if before is None:
            places = self._ordered(places)
        self.steps = steps = [step for place in places for step in scoring.steps(place)]
        self._comparison = model.compare([step.reading for step in steps], scoring.prepare(steps), scoring.assumptions)
        tempering = scoring.tempering(steps, Way.along(steps, before.steps[-1:] if before else ()))
        self._tempering = torch.as_tensor(tempering.astype(np.float32)[:, None], device=model.device)
        self._earlier: dict[Key, Segment] = before._earlier | before.segments if before else {}
        for index, channel in enumerate(self.channels):
            unit, start = np.broadcast_to(channel.unit, len(channel.rows)), 0
            for key, group in groupby((steps[row] for row in channel.rows), partial(self._key, channel.errors)):
                own, earlier = list(group), self._earlier.get(key)
                rows = slice(start, start := start + len(own))
                last, heard = (earlier.terms.steps[-1:], earlier.terms.heard) if earlier else ((), 0)
                drives = [self.drives.get(step.pose.receiver) or Drive.of([step.pose]) for step in own]
                weights = tempering[channel.rows[rows]]
                terms = Terms(key[0], own, Way.along(own, last), unit[rows], drives, weights, heard, model.device)
                self.segments[key] = Segment(index, rows, terms)

    @property
    def channels(self) -> list[Channel]:
        return self._comparison.channels

    def run(self, candidates: Candidates, before: Run | None = None, keep: bool = False) -> Run:
        """One can go on from a run that is to `keep` its filters."""
        filters, direct = dict(before.filters if before else {}), before.direct if before else 0.0
        residuals, scores = self._comparison.at(candidates)
        for key, (channel, rows, terms) in self.segments.items():
            own, wiggle_term = terms.with_position_noise(rows_of(residuals[channel], rows))
            start = filters.get(key) or terms.start
            filters[key] = self.scoring.advance(start, own, terms.slopes(own, candidates), terms.noise, keep)
            direct = direct + wiggle_term
        return Run(filters, direct if scores is None else (scores * self._tempering).sum(0) + direct)

    def by_receiver(self, candidates: Candidates) -> Iterator[tuple[Key, slice, Filters]]:
        """The filters of each segment after each receiver's readings, with the rows that those have in it."""
        residuals = self._comparison.at(candidates)[0]
        for key, (channel, rows, terms) in self.segments.items():
            own = terms.with_position_noise(rows_of(residuals[channel], rows))[0]
            filters, slopes, start = terms.start, terms.slopes(own, candidates), 0
            for _, group in groupby(terms.steps, lambda step: step.pose.receiver):
                part = slice(start, start := start + len(list(group)))
                filters = self.scoring.advance(filters, rows_of(own, part), slopes[part], terms.noise.of(part))
                yield key, part, filters

    def _key(self, errors: ErrorTable, step: Step) -> Key:
        return errors, None if errors.is_shared or step.pose.receiver not in self.drives else step.pose.receiver

    def _ordered(self, places: Sequence[Place]) -> list[Place]:
        """Receiver by receiver, those with few places first. A long chain ends where the next place will follow."""
        by_receiver = {name: list(own) for name, own in groupby(places, lambda place: place.pose.receiver)}
        last = places[-1].pose.receiver if len(places) > self.scoring.budget.afresh_for(places[-1].pose) else None
        for name, own in by_receiver.items():
            if len(own) >= OWN_PLACES:
                self.drives[name] = Drive.of([place.pose for place in own])
        names = sorted(by_receiver, key=lambda name: (name in self.drives, name == last, name))
        return [place for name in names for place in chained(by_receiver[name], name == last)]


def rows_of(residuals: Residuals, rows: slice) -> Residuals:
    def cut(part: Any) -> Any:
        if isinstance(part, Tensor):
            return part if len(part) == 1 else part[rows]
        return part and getattr(part, "_make", tuple)(map(cut, part))

    return residuals if rows.stop - rows.start == len(residuals.gradient.x) else cut(residuals)
