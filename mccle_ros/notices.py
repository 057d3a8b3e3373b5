"""What the package says when it can go on, or when an optional part is missing."""

import warnings
from importlib import import_module
from types import ModuleType


class Notice(UserWarning):
    """The result stands, with a caveat that its user should know."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def require(module: str, extra: str) -> ModuleType:
    """Import what only one feature needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module} ({error}); from the mccle_ros source folder run: pip install '.[{extra}]'"
        ) from error
