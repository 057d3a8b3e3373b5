"""The filters' own code, compiled into loops over them."""

from inspect import isfunction
from typing import Any

import numpy as np
from numba.extending import register_jitable

from mccle_ros.inference.backend import Backend
from mccle_ros.inference.filters import correction, forecast, other_clues, sight, terms
from mccle_ros.inference.kernels.compiling import FAST_MATHS, kernel

for _module in (sight, terms, other_clues, forecast, correction):
    for _function in vars(_module).values():
        if isfunction(_function) and _function.__module__ == _module.__name__:
            # They allocate nothing, so they need not count references, which would cost more than they do.
            register_jitable(_nrt=False, forceinline=True, **FAST_MATHS)(_function)


@kernel
def _predict(filters: Any, sizes: Any, setting: Any, expected: Any) -> None:
    for n in range(np.uint64(len(filters.guess))):
        forecast.predict(n, filters, sizes, setting, expected)


@kernel
def _aim(
    which: np.ndarray, filters: Any, sizes: Any, setting: Any, expected: Any, rays: Any, least: float, heights: Any
) -> None:
    for n in which:
        correction.aim(np.uint64(n), filters, sizes, setting, expected, rays, least, heights)


@kernel
def _correct(filters: Any, sizes: Any, setting: Any, expected: Any, evidence: Any, misfit: np.ndarray) -> None:
    for n in range(np.uint64(len(filters.guess))):
        correction.correct(n, filters, sizes, setting, expected, evidence, misfit)


class KernelBackend(Backend):
    name = "numba"
    predict, aim, correct = staticmethod(_predict), staticmethod(_aim), staticmethod(_correct)
