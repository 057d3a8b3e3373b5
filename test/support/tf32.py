"""Emulates a GPU that rounds the inputs of matrix products to TF32."""

import torch
from torch.utils._python_dispatch import TorchDispatchMode

PRODUCTS = {"mm", "bmm", "addmm", "baddbmm", "mv", "addmv", "dot"}


def rounded(tensor):
    """To 10 bits of mantissa."""
    return ((tensor.view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


class Tf32(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if func.overloadpacket.__name__ in PRODUCTS and args[-1].dtype == torch.float32:
            args = (*args[:-2], *map(rounded, args[-2:]))
        # Under inference_mode, `matmul` and `linear` arrive whole.
        if func.overloadpacket.__name__ in ("matmul", "linear", "einsum"):
            with self:
                return func.decompose(*args, **kwargs or {})
        return func(*args, **kwargs or {})
