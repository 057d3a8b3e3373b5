"""Where work runs: the device, the threads, and this process's rank in a job that `torchrun` has started.

torch is imported on first use, since programs set NumPy's threads and show their help before they load either.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mccle_ros.notices import notify

if TYPE_CHECKING:
    import torch


def resolve_device(name: str) -> "torch.device":
    """`auto` is the GPU when there is one that works."""
    import torch

    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() and _gpu_works() else "cpu")
    kind, _, index = name.partition(":")
    if name != "cpu" and (kind != "cuda" or not (index or "0").isdecimal()):
        raise ValueError(f"device must be auto, cpu, cuda or cuda:N, not {name!r}")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise ValueError(f"device is {name!r}, but torch sees {torch.cuda.device_count()} GPUs: use auto or cpu")
    return torch.device(name)


def _gpu_works() -> bool:
    """torch also lists a GPU that is full, or that its build has no kernels for."""
    import torch

    try:
        (torch.ones(1, device="cuda") + 1).item()  # a kernel's failure may show only when its result is read
    except Exception as error:  # torch has no one class for these
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        notify(f"the GPU cannot be used, so the CPU is: {cause}; the device cpu skips this trial")
        return False
    return True


def ask_for_one_blas_thread() -> None:
    """Before NumPy is imported. Its matrices here are small, and its idle threads spin against those that work."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def one_thread() -> Iterator[None]:
    """For small tensors. torch's threads wait for each other after every operation, spinning.

    If another process holds a core, each wait lasts a time slice of the scheduler, far longer than the operation.
    """
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def rank() -> int:
    """Without `torchrun`, the job is this process alone."""
    return int(os.environ.get("RANK", 0))


def rank_count() -> int:
    return int(os.environ.get("WORLD_SIZE", 1))


def local_rank() -> int:
    """Among the ranks on this computer."""
    return int(os.environ.get("LOCAL_RANK", 0))


def local_rank_count() -> int:
    return int(os.environ.get("LOCAL_WORLD_SIZE", local_rank() + 1))
