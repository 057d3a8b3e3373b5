"""Flags that several verbs share, and flags made from settings."""

import argparse
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.notices import notify
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import LogOptions
from mccle_ros.settings import S, Settings

Flags = argparse._ActionsContainer  # a parser, or a group of its arguments
IN_A_BAG = "In a bag: "
UNIT_HINTS = {"rad": " In radians, or as in 5deg.", "s": " In seconds, or as in 30min, 2h or 1d."}
PLACEHOLDERS = {
    "m": "METRES",
    "m/s": "METRES/S",
    "s": "TIME",
    "rad": "ANGLE",
    "degrees": "DEGREES",
    "dB": "DB",
    "Hz": "HZ",
}


def add_number(parser: Flags, flag: str, bounds: tuple[float, float], text: str, **more: Any) -> None:
    """It must be whole if its bounds are ints. The help shows a default, unless its `text` does so itself."""
    low, high = bounds
    noun, form = ("number", "g") if isinstance(low, float) else ("whole number", ",")

    def parse(given: str) -> float:
        with suppress(ValueError):
            is_of_kind = isinstance(low, float) or given.replace("_", "").isdecimal()
            if is_of_kind and low <= (value := type(low)(given)) <= high:
                return value
        raise argparse.ArgumentTypeError(f"must be a {noun} from {low:{form}} to {high:{form}}, not {given!r}")

    text += " (default: %(default)s)" * ("default" in more and "(default" not in text)
    parser.add_argument(flag, type=parse, help=text, **{"metavar": "N", **more})


def add_seed(parser: Flags) -> None:
    add_number(parser, "--seed", (0, 2**63 - 1), "starts the random numbers", default=0, metavar="SEED")


def add_device(parser: Flags) -> None:
    parser.add_argument(
        "--device", default="auto", help="where the model runs: auto (the GPU if there is one), cpu, cuda or cuda:N"
    )


def add_scenario(parser: Flags) -> None:
    parser.add_argument(
        "--scenario",
        default="reference",
        help="the simulated radio and its surroundings: reference, circular, planar, street-canyon, warehouse, "
        "building-N, a scenario file or a Nav2 map's YAML file (default: %(default)s)",
    )


def add_channel(parser: Flags) -> None:
    parser.add_argument(
        "--channel",
        choices=("auto", "sionna", "free-space"),
        default="auto",
        help="what carries the simulated signal; auto is the ray tracer Sionna or, with a warning where that cannot "
        "run, the free-space formula",
    )


def add_settings(parser: Flags, settings: type[Settings], names: Iterable[str] | None = None) -> None:
    specs = dict(settings.specs())
    for name in names or specs:
        spec, flag = specs[name], f"--{name.replace('_', '-')}"
        sentences = spec.description.removeprefix(IN_A_BAG)
        text = (sentences[0].lower() + sentences[1:] + UNIT_HINTS.get(spec.unit, "")).replace("%", "%%")
        text = text if ". " in text else text.removesuffix(".")
        placeholder = spec.placeholder or PLACEHOLDERS.get(spec.unit) or {int: "N", float: "NUMBER"}.get(spec.kind)
        if spec.kind is bool:
            parser.add_argument(flag, action="store_true", default=None, help=text)
        elif spec.kind is list:
            parser.add_argument(flag, action="append", metavar=placeholder, help=text)
        elif spec.kind is tuple:
            parser.add_argument(flag, nargs=4, metavar=tuple(spec.placeholder.split()), help=text)
        else:
            parser.add_argument(flag, choices=spec.choices or None, metavar=placeholder, help=text)


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """The flags that say how a log is read, in a group for each kind of log."""
    specs = dict(LogOptions.specs())
    for_bags = [name for name, spec in specs.items() if spec.description.startswith(IN_A_BAG)]
    add_settings(parser.add_argument_group("reading a log"), LogOptions, [n for n in specs if n not in for_bags])
    add_settings(parser.add_argument_group("reading a bag"), LogOptions, for_bags)


def add_receiver(parser: argparse.ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    add_settings(group, BearingOptions)
    add_settings(group, AntennaOptions)


def add_log_with_truth(parser: argparse.ArgumentParser) -> None:
    add_receiver(parser, "a survey's receivers")
    add_settings(parser.add_argument_group("a survey's search area"), SearchOptions, ("area", "margin", "resolution"))
    add_log_options(parser)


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
