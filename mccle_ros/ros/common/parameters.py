"""Settings as ROS parameters."""

import difflib
from collections.abc import Collection, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from mccle_ros.ros.common.parameter_files import idle_files
from mccle_ros.settings import S, Spec

NULLS = ("null", "~")  # `ros2 param dump` writes an unset parameter so, and ROS loads that as text


def declare(node: Node, settings_type: type[S], prefix: str = "", unset: Collection[str] = (), lock: bool = True) -> S:
    """Declare every setting and read it. A bad value raises a ValueError that names the key and what is allowed.

    Those in `unset` mean something else once they are given, so a dump must not hold their defaults. Without `lock`,
    it is for the node to refuse a change to a setting that is not live.
    """
    values = {}
    for name, spec in settings_type.specs():
        # Typed dynamically, so that `100` is accepted for a float; the settings do the checking.
        descriptor = ParameterDescriptor(
            description=spec.description,
            additional_constraints=spec.allowed,
            read_only=lock and not spec.live,
            dynamic_typing=True,
        )
        default = list(spec.default) if isinstance(spec.default, tuple) else spec.default
        if not node.has_parameter(prefix + name):
            node.declare_parameter(prefix + name, None if name in unset else default, descriptor)
        if (value := read(node.get_parameter_or(prefix + name).value, spec)) is not None:
            values[name] = value
    try:
        return settings_type.from_flat(values)
    except ValueError as error:
        raise ValueError(f"parameter {prefix}{error}") from None


def read(value: Any, spec: Spec) -> Any:
    return None if value in NULLS and (spec.kind is not str or spec.default is None) else value


def changed(settings: S, parameters: Sequence[Parameter]) -> S:
    """`settings` with these values, or a ValueError."""
    specs = dict(settings.specs())
    given = {p.name: read(p.value, specs[p.name]) for p in parameters if p.name in specs}
    return settings.from_flat(settings.flat() | given)


def with_values(node: Node, names: Collection[str]) -> list[str]:
    """Those of `names` that are not unset."""
    return [name for name in names if node.get_parameter_or(name).value not in (None, *NULLS)]


def given(node: Node) -> list[str]:
    """The names that the user has set, by a file or an argument."""
    return list(getattr(node, "_parameter_overrides", {}))


def warn_of_idle_files(node: Node, arguments: Sequence[str]) -> list[str]:
    problems = idle_files(arguments, node.get_fully_qualified_name(), node.get_parameters_by_prefix(""))
    for problem in problems:
        node.get_logger().warning(problem)
    return problems


def warn_of_unknown(node: Node) -> None:
    """ROS ignores a misspelt parameter. It is no error, since a file may hold `/**` values meant for other nodes."""
    known = list(node.get_parameters_by_prefix(""))
    for name in given(node):
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            node.get_logger().warning(f"unknown parameter '{name}'" + (f": did you mean {close[0]}?" if close else ""))
