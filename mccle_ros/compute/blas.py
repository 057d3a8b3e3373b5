"""NumPy's threads, which are fixed when it is imported. So this module imports nothing heavy."""

import os


def ask_for_one_blas_thread() -> None:
    """For a program's start. NumPy's matrices here are small, and its idle threads spin against those that work."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
