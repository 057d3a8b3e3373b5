"""Flags that several verbs share, and flags made from settings."""

import argparse
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mccle_ros.models.bearing_options import BearingOptions
from mccle_ros.notices import notify
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import LogOptions
from mccle_ros.settings import S, Settings

OTHER_UNITS = {"rad": ", or as in 5deg", "s": ", or as in 30min, 2h or 1d"}


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.replace("_", "").isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be a whole number from {low:,} to {high:,}, not {text!r}")
        return int(text)

    return parse


def number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise argparse.ArgumentTypeError(f"must be a number from {low:g} to {high:g}, not {text!r}")

    return parse


def add_seed(parser: argparse.ArgumentParser, default: int = 0) -> None:
    parser.add_argument("--seed", type=whole_number(0, 2**63 - 1), default=default, help="default: %(default)s")


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="auto", help="auto (the GPU if there is one), cpu, cuda or cuda:N")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", default="reference", help="a shipped name or a YAML file (default: %(default)s)")


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        choices=("auto", "sionna", "free-space"),
        default="auto",
        help="auto is Sionna, or with a warning the closed form where Sionna cannot run",
    )


def add_settings(parser: Any, settings: type[Settings], names: Iterable[str] | None = None) -> None:
    """`parser` may be a group of arguments too."""
    specs = dict(settings.specs())
    for name in names or specs:
        spec, flag = specs[name], f"--{name.replace('_', '-')}"
        units = spec.unit + OTHER_UNITS.get(spec.unit, "")
        text = (spec.description + f" In {units}." * bool(units)).replace("%", "%%")
        if spec.kind is bool:
            parser.add_argument(flag, action="store_true", default=None, help=text)
        elif spec.kind in (list, tuple):
            parser.add_argument(
                flag, metavar="X", help=text, **({"action": "append"} if spec.kind is list else {"nargs": 4})
            )
        else:
            parser.add_argument(flag, choices=spec.choices or None, metavar=None if spec.choices else "X", help=text)


def add_log_with_truth(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a log")
    add_settings(group, BearingOptions)
    add_settings(group, SearchOptions, ("area", "margin", "resolution"))
    add_settings(group, LogOptions)


def refuse_overwriting(out: Path, flag: str, inputs: Iterable[Path]) -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise ValueError(f"--out is the same as {flag}, and would overwrite it")


def overridden(base: S, arguments: argparse.Namespace) -> S:
    """`base` with the values of the flags that were given."""
    given = {name: getattr(arguments, name, None) for name, _ in base.specs()}
    settings = replace(base, **{name: value for name, value in given.items() if value is not None})
    for name, spec in base.specs():
        with suppress(ValueError):  # it was not given, or has its unit
            if spec.unit == "rad" and (value := float(str(given[name]))) >= spec.odd_from:
                flag = f"--{name.replace('_', '-')} {value:g}"
                notify(f"{flag} is in radians, so it is {math.degrees(value):.0f}°: write {flag}deg or {flag}rad")
    return settings
