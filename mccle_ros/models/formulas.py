"""What the models that are formulas have in common: each kind of measurement is judged on its own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.measurement import Measurement
from mccle_ros.models.errors import ErrorTable
from mccle_ros.models.line_of_sight import LineOfSight, column
from mccle_ros.models.quantities import FIELDS
from mccle_ros.models.residuals import ROOT_TAU, Channel, Residuals

LEVEL_SPAN_DB = 60.0  # over which an outlier may fall


class Formula(NamedTuple):
    channel: Channel
    residuals: Callable[[LineOfSight], Residuals]  # given the sight from the channel's own readings


def rows_with(readings: Sequence[Measurement], quantity: int) -> np.ndarray:
    return np.flatnonzero([getattr(reading, FIELDS[quantity]) is not None for reading in readings])


def measured(readings: Sequence[Measurement], rows: np.ndarray, quantity: int, device: torch.device) -> Tensor:
    return column([getattr(readings[row], FIELDS[quantity]) for row in rows], device)


def weights(errors: ErrorTable, span: float, device: torch.device) -> Tensor:
    """Of the table's Gaussians, against an outlier that falls anywhere within `span`."""
    return column([span / ROOT_TAU * part.weight for part in errors.shape], device)[None]
