"""Where torch computes."""

import torch

from mccle_ros.notices import notify


def resolve_device(name: str) -> torch.device:
    """`auto` is the GPU when there is one that works."""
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
    try:
        (torch.ones(1, device="cuda") + 1).item()  # a kernel's failure may show only when its result is read
    except Exception as error:  # torch has no one class for these
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        notify(f"the GPU cannot be used, so the CPU is: {cause}; the device cpu skips this trial")
        return False
    return True
