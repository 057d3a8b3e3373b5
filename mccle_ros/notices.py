"""What the package says when it can go on, or when an optional part is missing."""

import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from types import ModuleType
from typing import Any


class Notice(UserWarning):
    """The result stands, with a caveat that its user should know."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


@contextmanager
def collecting(show: bool = True) -> Iterator[list[str]]:
    """Lists the block's notices, each once. Without `show`, saying them is left to the caller."""
    texts: list[str] = []
    with warnings.catch_warnings():
        shown = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, Notice):
                if str(message) in texts:
                    return
                texts.append(str(message))
            if show or not issubclass(category, Notice):
                shown(message, category, *place, **more)

        warnings.simplefilter("always", Notice)
        warnings.showwarning = keep
        yield texts


def require(module: str, extra: str) -> ModuleType:
    """Import what only one feature needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module} ({error}); run: {install_command(extra)}") from error


def install_command(extra: str) -> str:
    """It names the extra's own packages, so it needs no source folder. ROS 2's workspaces may not record them."""
    try:
        listed = [line.partition(";") for line in metadata.requires("mccle_ros") or []]
    except metadata.PackageNotFoundError:
        listed = []
    names = [name.strip() for name, _, marker in listed if re.search(rf"extra *== *['\"]{extra}['\"]", marker)]
    return f"pip install {shlex.join(names)}" if names else f"pip install '.[{extra}]' in the mccle_ros source folder"
