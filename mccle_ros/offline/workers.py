"""Works through many fixes on several cores."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import torch

T = TypeVar("T")
MOST_WORKERS, LEAST_JOBS_EACH = 8, 8

_job: Callable[[int], Any]  # in a worker


def worker_count(jobs: int, threads: int, device: torch.device) -> int:
    """Workers are forked, to inherit the model and the compiled kernels. That is safe only on Linux, without CUDA."""
    if sys.platform != "linux" or device.type != "cpu":
        return 1
    return max(1, min(threads or len(os.sched_getaffinity(0)), MOST_WORKERS, jobs // LEAST_JOBS_EACH))


def in_order(job: Callable[[int], T], count: int, workers: int) -> Generator[T, None, None]:
    """`job(0)` to `job(count - 1)`. The first runs here, and loads what all need."""
    yield from map(job, range(count if workers == 1 else 1))
    if workers == 1:
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (job,))
    try:
        with warnings.catch_warnings():
            # The other threads only report progress, and hold no lock that a job takes.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            results = pool.map(_run, range(1, count))
        yield from results
    except BrokenProcessPool:
        raise OSError("a worker process was killed, perhaps for lack of memory: --threads 1 uses none") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(job: Callable[[int], Any]) -> None:
    global _job
    _job = job
    gc.freeze()  # sweeping what was inherited would copy its pages
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and winds up
    torch.set_num_threads(1)  # OpenMP's threads do not survive a fork
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run(index: int) -> Any:
    return _job(index)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
