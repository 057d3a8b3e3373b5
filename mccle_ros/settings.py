"""A setting is declared once, as a dataclass field. Checks, ROS parameters, flags and docs follow from it."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

S = TypeVar("S", bound="Settings")
# For a setting's own unit, the others that a number in text may end in.
SUFFIXES = {
    "rad": {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180},
    "s": {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0},
}


@dataclasses.dataclass(frozen=True)
class Spec:
    """What one setting means and which values it takes."""

    kind: type
    default: Any
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    live: bool = False  # a running node accepts a new value
    odd_from: float = math.inf  # an angle this large, given without its unit, was probably meant as degrees
    placeholder: str = ""  # stands for the value in --help, where the unit or the type would say too little

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {bool: "true or false", str: "text", int: "a whole number", float: "a finite number"}
        text = noun.get(self.kind) or ("a list of numbers" if self.kind is tuple else "a list of names")
        if math.isfinite(self.low) and math.isfinite(self.high):
            text += f" from {self.low:g} to {self.high:g}"
        return f"{text} ({self.unit})" if self.unit else text

    def check(self, key: str, value: Any) -> Any:
        """`value` as this setting's own type, or a ValueError that names `key` and what is allowed."""
        if value is None and self.default is None:
            return None
        try:
            return self._convert(value)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{key} must be {self.allowed}, not {repr(value)[:80]}{self._hint(value)}") from None

    def _hint(self, value: Any) -> str:
        if self.unit == "rad" and isinstance(value, str):
            with suppress(ValueError, TypeError):
                self._convert(f"{value}deg")
                return f"; for degrees, write {value}deg"
        return ""

    def _convert(self, value: Any) -> Any:
        if self.kind in (int, float):
            return self._number(value)
        if self.kind in (tuple, list) and not isinstance(value, str | Mapping):
            items = tuple(self._number(item) if self.kind is tuple else item for item in value)
            if self.kind is tuple or all(isinstance(item, str) for item in items):
                return items
        elif isinstance(value, self.kind) and not self.choices:
            return value
        for choice in self.choices:
            if str(value).casefold() == choice.casefold():
                return choice
        raise ValueError

    def _number(self, value: Any) -> float:
        # Text too, because YAML 1.1 reads 12e9 as a string.
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise TypeError
        number = self._with_suffix(value) if isinstance(value, str) else float(value)
        if not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError
        if self.kind is int and not number.is_integer():
            raise ValueError
        return int(number) if self.kind is int else number

    def _with_suffix(self, text: str) -> float:
        for suffix, factor in SUFFIXES.get(self.unit, {}).items():
            if text.casefold().endswith(suffix):
                return float(text[: -len(suffix)]) * factor
        return float(text)


def setting(default: Any, description: str, unit: str = "", *, kind: type | None = None, **limits: Any) -> Any:
    """Declare a field. `kind` is needed where the default is None, and is `list` for a tuple of names."""
    spec = Spec(kind or type(default), default, description, unit, **limits)
    return dataclasses.field(default=default, metadata={"spec": spec})


def group(settings_type: type) -> Any:
    """Declare a field that holds further settings."""
    return dataclasses.field(default_factory=settings_type, metadata={"group": settings_type})


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of frozen dataclasses whose fields are checked on construction."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if spec := field.metadata.get("spec"):
                object.__setattr__(self, field.name, spec.check(field.name, getattr(self, field.name)))

    @classmethod
    def specs(cls) -> Iterator[tuple[str, Spec]]:
        """Every setting under its dotted name."""
        for field in dataclasses.fields(cls):
            if inner := field.metadata.get("group"):
                yield from ((f"{field.name}.{name}", spec) for name, spec in inner.specs())
            elif "spec" in field.metadata:
                yield field.name, field.metadata["spec"]

    @classmethod
    def from_flat(cls: type[S], values: Mapping[str, Any]) -> S:
        """Build from dotted names. What is left out keeps its default."""
        known = [name for name, _ in cls.specs()]
        for key in values:
            if key not in known:
                close = [name for name in known if name.startswith(f"{key}.")] or difflib.get_close_matches(key, known)
                hint = f"did you mean {' or '.join(close)}?" if close else f"the keys are {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}: {hint}")
        arguments = {key: value for key, value in values.items() if "." not in key}
        for field in dataclasses.fields(cls):
            if inner := field.metadata.get("group"):
                prefix = f"{field.name}."
                own = {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
                try:
                    arguments[field.name] = inner.from_flat(own)
                except ValueError as error:
                    raise ValueError(f"{prefix}{error}") from None
        return cls(**arguments)

    def flat(self) -> dict[str, Any]:
        """The inverse of `from_flat`."""
        return {name: _attribute(self, name) for name, _ in self.specs()}


def flatten(nested: Mapping[Any, Any], depth: int = 3) -> dict[str, Any]:
    """Nested mappings under dotted names. The depth is bounded, since YAML can refer to itself."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping) and depth > 0:
            flat.update({f"{key}.{name}": item for name, item in flatten(value, depth - 1).items()})
        else:
            flat[str(key)] = value
    return flat


def _attribute(root: Any, dotted: str) -> Any:
    for name in dotted.split("."):
        root = getattr(root, name)
    return root
