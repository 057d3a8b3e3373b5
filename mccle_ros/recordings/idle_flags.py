"""A flag that changes nothing gets a warning, since its user believes that it did. So does one that is missed."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from mccle_ros.notices import notify
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.text.headers import Column, parse_renames, parse_units
from mccle_ros.recordings.vocabulary import is_magnetic

ALWAYS = frozenset({"skip_bad_rows", "optional_angle"})  # they permit, and ask for nothing


def only_heeded(path: Path, options: LogOptions, heeded: Collection[str], what: str) -> LogOptions:
    """With the other settings back at their defaults. `what` names the kind of log."""
    others = {name: spec.default for name, spec in options.specs() if name not in heeded and name not in ALWAYS}
    if idle := [f"--{name.replace('_', '-')}" for name, usual in others.items() if getattr(options, name) != usual]:
        notify(f"{path}: {', '.join(idle)} {'have' if idle[1:] else 'has'} no effect on {what}")
    return replace(options, **others)


def tell_of_repeats(options: LogOptions) -> None:
    for flag, given in (("--column", options.column), ("--unit", options.unit)):
        kept = parse_renames(given, f"{flag} must be FIELD={'UNIT' if flag == '--unit' else 'TITLE'}")
        for name, _, value in (each.partition("=") for each in given):
            if value not in kept[name]:
                notify(f"{flag} {name}={value} has no effect, as a later {flag} {name}={kept[name][-1]} replaces it")


def tell_of_idle_flags(path: Path, options: LogOptions, own: dict[str, Column], anchors: dict[str, Column]) -> None:
    """Of those that are about columns, given the ones in use in the log and among its anchors."""
    columns = anchors | own | {name: column for name, column in anchors.items() if column.named}
    idle = [
        (f"--column {name}={titles[0]}", f"{name} is not read from such a column here")
        for name, titles in parse_renames(options.column).items()
        if not (name in columns and columns[name].named) and not (name == "azimuth" and "bearing" in columns)
    ]
    idle += [
        (f"--unit {name}={unit}", f"no column that takes a unit is read as {name}")
        for name, unit in parse_units(options.unit).items()
        if name not in columns or columns[name].unit != unit
    ]
    for kind, unit, default in (("angle", options.angle_unit, "auto"), ("length", options.length_unit, "m")):
        probe = Column(0, "", kind, unit).factor
        if unit != default and not any(c.kind == kind and c.factor in (None, probe) for c in columns.values()):
            idle.append((f"--{kind}-unit", f"no {kind} is read that lacks a unit of its own"))
    if options.clockwise and "aoa" not in columns:
        idle.append(("--clockwise", "it is about a column aoa, and a compass bearing always runs clockwise"))
    if options.date_order != "auto" and not {"time", "date"} & columns.keys():
        idle.append(("--date-order", "no column is read as a date"))
    if (options.compass or options.declination) and not {"bearing", "heading"} & columns.keys():
        idle.append(("--compass" if options.compass else "--declination", "no column is a heading or a bearing"))
    for flag, reason in idle:
        notify(f"{path}: {flag} has no effect: {reason}")
    compasses = [columns[name].title for name in ("bearing", "heading") if name in columns]
    for title in filter(is_magnetic, compasses if options.declination is None else ()):
        notify(
            f"{path}: the column {title[:80]!r} seems to count from magnetic north, and is read as if from true north: "
            "give the site's --declination DEGREES, with east positive"
        )
