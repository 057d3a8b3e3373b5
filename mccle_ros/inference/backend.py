"""What runs the steps that take the time: NumPy or, with the `fast` extra, loops that numba has compiled."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from mccle_ros.inference.filters import correction, forecast
from mccle_ros.notices import require


class Backend:
    name = "torch"  # as the option `backend` calls it. The scorer runs on torch with either.

    def predict(self, *arguments: Any) -> None:
        forecast.predict(slice(None), *arguments)

    def aim(self, which: np.ndarray, *arguments: Any) -> None:
        correction.aim(which, *arguments)

    def correct(self, *arguments: Any) -> None:
        correction.correct(slice(None), *arguments)


def choose_backend(choice: str) -> Backend:
    """`choice` is auto, numba or torch."""
    if choice == "numba" or (choice == "auto" and find_spec("numba")):
        require("numba", "fast")
        return require("mccle_ros.inference.kernels.backend", "fast").KernelBackend()
    return Backend()
