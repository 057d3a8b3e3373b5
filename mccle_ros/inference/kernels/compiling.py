"""How kernels are compiled and cached."""

import logging
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event

_PACKAGE = Path(__file__).parents[1]
# All that a kernel takes code or constants from.
SOURCES = (
    "kernels/*.py",
    "backend.py",
    "filters/*.py",
    "../models/clues.py",
    "../radio/decibels.py",
)
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for pattern in SOURCES for path in sorted(_PACKAGE.glob(pattern))))
# Not the whole of fastmath, which takes no value to be infinite.
FAST_MATHS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "error_model": "numpy"}


def kernel(function: Any, **options: Any) -> Callable[..., Any]:
    # numba watches only a function's own file, and after an upgrade would run a cached caller with its old callees.
    named = types.FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{_DIGEST:08x}"
    return njit(cache=True, nogil=True, **FAST_MATHS, **options)(named)


class _FirstCompile(event.Listener):
    """Says why the first reading after an install takes so long."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("mccle_ros."):
            self.said = True
            logging.getLogger("mccle_ros").warning("compiling the kernels, once after an install: about 20 s")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompile())
