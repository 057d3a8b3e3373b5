"""Models that other packages install, as entry points. Only an installed package says what is imported."""

import sys
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from mccle_ros.models.model import Model

GROUP = "mccle_ros.models"


def plugin_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def plugin_class(name: str, package: str = "") -> type[Model]:
    """With a `package`, only that one's model will do."""
    entries = [entry for entry in entry_points(group=GROUP, name=name) if package in ("", _package(entry))]
    if not entries:
        wanted = f"the package {package!r}" if package else f"a package with that entry point in '{GROUP}'"
        raise ValueError(f"the model {name!r} is not installed: install {wanted}")
    if len(entries) > 1:
        packages = " and ".join(sorted(map(_package, entries)))
        raise ValueError(f"the packages {packages} each have a model '{name}': rename one, or uninstall it")
    return _loaded(entries[0])


def origin_of(model: Model) -> dict[str, str]:
    """The names of its entry point and its package, or nothing if it has none."""
    for entry in entry_points(group=GROUP):
        with suppress(ValueError):  # another package's fault
            if entry.module.partition(".")[0] in sys.modules and _loaded(entry) is type(model):
                return {"plugin": entry.name, "package": _package(entry)}
    return {}


def built(kind: type[Model], arguments: dict[str, Any]) -> Model:
    try:
        return kind(**arguments)
    except Exception as error:
        raise ValueError(f"the model '{kind.__name__}' cannot be built from {arguments}: {error!r}") from error


def _loaded(entry: EntryPoint) -> type[Model]:
    which = f"the model '{entry.name}' of the package {_package(entry)}"
    try:
        kind = entry.load()
    except Exception as error:
        raise ValueError(f"{which} cannot be imported: {error!r}") from error
    if not isinstance(kind, type) or not issubclass(kind, Model):
        raise ValueError(f"{which} must be a subclass of mccle_ros.Model, and {entry.value} is none")
    return kind


def _package(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module
