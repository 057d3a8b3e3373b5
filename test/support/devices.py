"""CUDA's rules about devices, on a computer without CUDA. It finds misplaced tensors, and says nothing of speed.

    with StandInGpu() as gpu:
        model = load_model("default").to(DEVICE)
        ...
    gpu.transfers  # the number of elements in each transfer to the host

The tensors are ordinary ones whose storage has a mark, so views and parameters follow by themselves. The rules hold
inside the block only, and on its thread only.
"""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

DEVICE = torch.device("cuda", 0)
_PROPERTIES = {Tensor.device.__get__: DEVICE, Tensor.is_cuda.__get__: True, Tensor.is_cpu.__get__: False}
_READS = {"item", "tolist", "__bool__", "__float__", "__int__", "__index__", "__format__", "__contains__"}
_READS_OF_ONE = {"equal", "allclose", "is_nonzero"}
_MAY_MIX = {"__set__", "_has_compatible_shallow_copy_type", "copy_", "expand_as", "view_as", "reshape_as"}


def is_on_device(value):
    return isinstance(value, Tensor) and hasattr(value.untyped_storage(), "is_stand_in")


class StandInGpu(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.transfers = []

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), func.__name__
        if name in ("to", "cpu", "cuda", "type_as", "new_tensor") or kwargs.get("device") is not None:
            return self._place(func, args, kwargs)
        tensors = _tensors((args, kwargs))
        if not any(map(is_on_device, tensors)):
            return func(*args, **kwargs)
        if func in _PROPERTIES:
            return _PROPERTIES[func]
        if name in ("numpy", "__array__") and not kwargs.get("force"):
            raise TypeError(f"can't convert {DEVICE} device type tensor to numpy. Use Tensor.cpu() first.")
        if name in ("copy_", "__setitem__") and not is_on_device(args[0]) and is_on_device(args[-1]):
            self.transfers.append(args[-1].numel())
            return func(*args, **kwargs)
        if name not in _MAY_MIX and not all(is_on_device(own) for own in _bound(name, args, tensors)):
            raise RuntimeError(f"Expected all tensors to be on the same device, but {name} got {DEVICE} and cpu")
        if name in _READS | _READS_OF_ONE | {"numpy"}:
            self.transfers.append(args[0].numel() if name in ("tolist", "numpy") else 1)
        result = func(*args, **kwargs)
        if name == "numpy":
            return result.copy()
        return result if name in _MAY_MIX else _marked(result, tensors)

    def _place(self, func, args, kwargs):
        """Runs, on the CPU, a function that names the device of its result."""
        name, source = func.__name__, args[0] if args else None
        if name == "_parse_to":
            return func(*args, **kwargs)
        named = [own for own in (*args[1:], kwargs.get("device")) if isinstance(own, str | torch.device)]
        if name in ("cpu", "cuda") or named:
            to_device = name == "cuda" or (name != "cpu" and torch.device(named[0]).type == "cuda")
        else:
            to_device = is_on_device(args[1] if name != "new_tensor" and _tensors(args[1:2]) else source)
        if to_device and kwargs.get("generator") is not None:
            raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")
        args = ["cpu" if isinstance(own, str | torch.device) else own for own in args]
        kwargs |= {"device": "cpu"} if "device" in kwargs else {}
        result = source if name == "cuda" else func(*args, **kwargs)
        if is_on_device(source) and not to_device and not name.startswith("new_") and not name.endswith("_like"):
            self.transfers.append(source.numel())
        if is_on_device(result) != to_device:
            result = result.clone()  # it must not share the memory of a tensor or an array on the other side
        return _marked(result) if to_device else result


def _tensors(values):
    return [own for own in tree_leaves(values) if isinstance(own, Tensor)]


def _bound(name, args, tensors):
    """Those that must be on the device. Indices may come from the host, as may single numbers and a slice's values."""
    if name in ("__getitem__", "__setitem__"):
        indices = [own for own in _tensors(args[1]) if own.dim()]
        return [args[0], *(own for own in _tensors(args[2:]) if own.dim() and indices)]
    return [own for own in tensors if own.dim() or name in ("stack", "cat")]


def _marked(result, inputs=()):
    for own in _tensors(result):
        if any(own.untyped_storage() is given.untyped_storage() for given in inputs):
            continue  # a view stays where it was
        own.untyped_storage().is_stand_in = True
    return result
