"""The libraries that only some logs need."""

from importlib import import_module
from types import ModuleType


def need(module: str, package: str = "") -> ModuleType:
    """The advice names the library itself, which pip finds however mccle_ros was installed."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0].replace("_", "-")
        raise ImportError(f"this log needs {package} ({error}); run: python -m pip install {package}") from error
