"""Counts what sets a GPU's pace on small tensors: operations launched, and waits for a result. No GPU is needed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from mccle_ros.inference.localizer import Localizer
from mccle_ros.measurement import Measurement

_WAITING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_CHECKED_ON_HOST = {"_linalg_check_errors", "_linalg_eigh", "_linalg_svd", "linalg_eig", "histc"}
_NO_KERNEL = {"_unsafe_view", "_local_scalar_dense", "empty", "empty_like", "empty_strided", "new_empty"}


@dataclass
class Counts:
    operations: int = 0  # a tensor made from the host's data is one; views and bare allocations are none
    host_reads: int = 0  # values fetched, and operations for whose result the host must wait


@contextmanager
def counting() -> Iterator[Counts]:
    """Of this thread. Every tensor is taken to be on the device, so torch's work on the host counts too."""
    counts = Counts()
    with _Fetches(counts), _Operations(counts):
        yield counts


def count_drive(localizer: Localizer, readings: Sequence[Measurement]) -> dict[str, float]:
    """The means for a reading and a whole map after it."""
    with counting() as counts:
        for reading in readings:
            localizer.update(reading)
            _ = localizer.posterior().probability
    return {name: total / len(readings) for name, total in vars(counts).items()}


class _Fetches(TorchFunctionMode):
    """On a CPU these never reach the dispatcher. A plain `numpy` is left out: on a GPU it needs a `cpu` first."""

    def __init__(self, counts: Counts) -> None:
        super().__init__()
        self._counts, self._fetched = counts, None

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        is_to_host = func is Tensor.to and any(type(own) is str and own == "cpu" for own in (*args, *kwargs.values()))
        if func is Tensor.cpu or is_to_host:
            self._counts.host_reads += 1
            self._fetched = func(*args, **kwargs).detach()  # another object, to tell it from the device's tensor
            return self._fetched
        if func is Tensor.tolist or (func is Tensor.numpy and kwargs.get("force")):
            self._counts.host_reads += args[0] is not self._fetched
        return func(*args, **kwargs)


class _Operations(TorchDispatchMode):
    def __init__(self, counts: Counts) -> None:
        super().__init__()
        self._counts = counts

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, name = kwargs or {}, func.overloadpacket.__name__
        # Under inference_mode, operations such as `item` and `reshape` arrive whole, and hide what they do.
        if func.has_kernel_for_dispatch_key(torch._C.DispatchKey.CompositeImplicitAutograd):
            with self:
                return func._op_dk(torch._C.DispatchKey.CompositeImplicitAutograd, *args, **kwargs)
        is_free = func.is_view or torch.Tag.inplace_view in func.tags or name in _NO_KERNEL
        self._counts.operations += name == "lift_fresh" or not is_free
        self._counts.host_reads += _waits(func, name, args, kwargs)
        return func(*args, **kwargs)


def _waits(func: Any, name: str, args: Any, kwargs: dict[str, Any]) -> bool:
    if name in ("index", "index_put", "index_put_"):
        indices = [index for index in args[1] if index is not None]
        is_fill = name != "index" and len(indices) == 1 and args[2].dim() == 0  # it becomes a masked_fill
        return any(index.dtype == torch.bool for index in indices) and not is_fill
    return name in _CHECKED_ON_HOST or (not _WAITING_TAGS.isdisjoint(func.tags) and kwargs.get("output_size") is None)
