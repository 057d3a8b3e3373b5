"""Training on several ranks: NCCL where each has a GPU of its own, and otherwise gloo."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import distributed, nn

from mccle_ros.compute import local_rank, local_rank_count, rank_count
from mccle_ros.notices import notify


def place_rank(device: torch.device, gpu_count: int) -> tuple[torch.device, str]:
    """This rank's device, and the job's backend. `cuda` deals out the computer's GPUs, and `cuda:N` is that one."""
    if device.type != "cuda":
        return device, "gloo"
    gpus = range(gpu_count) if device.index is None else [device.index]
    own = torch.device("cuda", gpus[local_rank() % len(gpus)])
    if local_rank_count() <= len(gpus):
        return own, "nccl"
    # NCCL refuses two ranks on one GPU. Other computers may have enough, and would then wait on NCCL for ever.
    crowding = f"{local_rank_count()} ranks on this computer have {len(gpus)} GPU{'s' * (len(gpus) > 1)}"
    if rank_count() > local_rank_count():
        raise ValueError(f"{crowding}: on several computers, give --nproc-per-node {len(gpus)} or --device cpu")
    if local_rank() == 0:
        notify(f"{crowding}, so they share; --nproc-per-node {len(gpus)} is likely to be faster")
    return own, "gloo"


@contextmanager
def process_group(device: torch.device) -> Iterator[torch.device]:
    """Gives this rank's own device."""
    if rank_count() == 1:
        yield device
        return
    device, backend = place_rank(device, torch.cuda.device_count())
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group(backend)
    try:
        yield device
    except RuntimeError as error:
        if "gloo" not in str(error) and not isinstance(error, distributed.DistError):
            raise
        raise ConnectionError(f"lost another rank; start the job again to resume ({str(error)[:200]})") from None
    finally:
        distributed.destroy_process_group()


def in_parallel(model: nn.Module) -> nn.Module:
    return nn.parallel.DistributedDataParallel(model, broadcast_buffers=False) if rank_count() > 1 else model


def sum_over_ranks(value: torch.Tensor) -> float:
    if rank_count() > 1:
        distributed.all_reduce(value)
    return float(value)
