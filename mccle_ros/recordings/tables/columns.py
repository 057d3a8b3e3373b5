"""Which of a table's columns are read."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from mccle_ros.messages.measured import looks_like_an_angle
from mccle_ros.notices import notify
from mccle_ros.recordings.conventions import TILTS
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.text.headers import UNITS, Column, column_flag, parse_units
from mccle_ros.recordings.vocabulary import is_frequency, is_magnetic, of_kind

Matches = dict[str, list[Column]]
POSITIONS = (("rx_x", "rx_y"), ("easting", "northing"), ("lat", "lon"))
ANGLES, HEADINGS = frozenset({"aoa", "bearing"}), frozenset({"rx_yaw", "heading"})
PLACEMENT = frozenset({name for pair in POSITIONS for name in pair} | HEADINGS | {"rx_z", *TILTS})
NO_TIME = "no column is time, which --poses needs: name it, as in --column time=TITLE"
_LIKE = {"lat": r"lat", "lon": r"lon|lng", "easting": r"east|utm.?[ex]", "northing": r"north|utm.?[ny]"}


def settle(matches: Matches, anchors: Collection[str] | None = None) -> None:
    """Drops the fields that a named one displaces, and takes an azimuth for a bearing where it can be nothing else.

    `anchors` are the fields that the table of anchors has, if there is one.
    """
    for rivals in (POSITIONS, (("aoa",), ("bearing",)), (("rx_yaw",), ("heading",))):
        named = [group for group in rivals if any(matches[name][0].named for name in group if name in matches)]
        for name in (name for group in rivals if named and group not in named for name in group):
            matches.pop(name, None)
    placed = set(matches if anchors is None else anchors)
    is_alone = not {*ANGLES, "rssi", "range"} & matches.keys()  # beside a level, it may be the antenna's heading
    if "azimuth" in matches and is_alone and not HEADINGS & placed and {"lat", "easting"} & placed:
        matches["bearing"] = matches.pop("azimuth")


def choose_fields(matches: Matches, titles: Sequence[str], options: LogOptions, anchored: Matches | None) -> list[str]:
    """The fields to read. Raises one ValueError for all that are missing, or whose sense is unclear."""
    unknown = _unknown_titles(titles, matches)
    placed, problems, names = matches if anchored is None else anchored, [], []
    position = next((pair for pair in POSITIONS if set(pair) <= placed.keys()), ())
    if anchored is None and not position:
        position, problem = _no_position(matches, unknown)
        stations = "; for fixed stations, list their positions in a table and give --anchors FILE"
        if "rx_id" in matches:
            problem += stations
        elif problem.count("=TITLE") > 1:
            problem += f"{stations}; for a track in a second file, give --poses FILE"
        problems.append(problem)
    try:
        names = _choose_readings(matches, unknown, options, {*position, *(HEADINGS & placed.keys())})
    except ValueError as error:
        problems.append(str(error))
    may_be_anchored = anchored is not None or (bool(problems) and "rx_id" in matches)  # anchors bring their headings
    if "aoa" in names and not HEADINGS & placed.keys() and not may_be_anchored:
        flags = _flag_for("bearing", matches["aoa"][0]) + " --compass" * ("rx_x" in position and not options.compass)
        problems.append(f"{_no_heading(unknown)}; if the angle runs clockwise from north, give {flags}")
    if options.poses and "time" not in matches:
        problems.append(NO_TIME)
    if options.anchors and "rx_id" not in matches:
        problems.append("no column is rx_id, which --anchors needs: name it, as in --column rx_id=TITLE")
    if problems:
        raise ValueError(". Also, ".join(problems + _likely_wanted(unknown, matches)))
    if anchored is not None:
        return names
    if not {"aoa", "bearing"} & set(names) and "z" in matches:
        matches.setdefault("rx_z", matches["z"])
    # A compass bearing is in the horizontal plane already, whichever way the receiver faces.
    facing = {name: columns for name, columns in matches.items() if "bearing" not in names or name not in HEADINGS}
    is_tilted = "bearing" not in names and "elevation" in names and bool(TILTS.keys() & matches.keys())
    return names + choose_placement(facing, titles, options, is_tilted)


def choose_placement(matches: Matches, titles: Sequence[str], options: LogOptions, needs_heading: bool) -> list[str]:
    """The fields that say where the receiver is, and which way it faces."""
    position = next((pair for pair in POSITIONS if set(pair) <= matches.keys()), None)
    unknown = _unknown_titles(titles, matches)
    if position is None:
        raise ValueError(_no_position(matches, unknown)[1])
    chosen = [*position, *(name for name in ("rx_z", "position_std", "yaw_std") if name in matches)]
    if needs_heading and not HEADINGS & matches.keys():
        raise ValueError(_no_heading(unknown))
    if HEADINGS & matches.keys():
        chosen += ["rx_yaw" if "rx_yaw" in matches else "heading", *(name for name in TILTS if name in matches)]
    if "heading" in chosen and position[0] == "rx_x" and not options.compass:
        raise ValueError(
            "'heading' may run clockwise from north or counter-clockwise from +x: give --compass for the first, "
            f"or {_flag_for('rx_yaw', matches['heading'][0])} for the second"
        )
    return chosen


def _choose_readings(
    matches: Matches, unknown: Sequence[str], options: LogOptions, placed: Collection[str]
) -> list[str]:
    """The fields that say what was heard. `placed` are those that this table or its anchors have for the receiver."""
    chosen: list[str] = [
        n for n in ("time", "date", "rx_id", "tx_id", "rssi", "range", "elevation", "tx_z") if n in matches
    ]
    truth = ("tx_lat", "tx_lon") if "lat" in placed and not options.anchors else ("tx_x", "tx_y")
    chosen += truth if set(truth) <= matches.keys() else ()
    has_heading, in_plane = bool(HEADINGS & set(placed)), "rx_x" in placed
    compass = " --compass" * (in_plane and not options.compass)
    if "aoa" in matches:
        chosen.append("aoa")
    elif "bearing" in matches:
        column = matches["bearing"][0]
        if has_heading and not column.named:
            raise ValueError(
                f"'bearing' may count from north or from the heading: give {_flag_for('bearing', column)}{compass} for "
                f"the first, or {_flag_for('aoa', column)} --clockwise for the second"
            )
        if compass:
            raise ValueError(
                "'bearing' may run clockwise from north or counter-clockwise from +x: give --compass for the first, "
                "and for the second add a column rx_yaw of zeros and title this one aoa"
            )
        chosen.append("bearing")
    elif not options.keeps_further:
        _check_no_angle(matches, unknown, options, has_heading, compass)
    return chosen + ["distance"] * ("distance" in matches and "range" not in matches and bool(ANGLES & set(chosen)))


def _check_no_angle(
    matches: Matches, unknown: Sequence[str], options: LogOptions, has_heading: bool, compass: str
) -> None:
    """Refuses where an angle seems meant and none is named, so that the log is not quietly read without it."""
    like = [title for title in unknown if looks_like_an_angle(title)]
    like = [column.title for column in matches.get("azimuth", ())] + like
    has_others = bool({"rssi", "range"} & matches.keys())
    if has_others and not options.clockwise and (options.optional_angle or not like):
        return
    if not like and not has_others:  # beside a level, a compass may give the antenna's heading
        like = [title for title in unknown if "compass" in title.casefold() or is_magnetic(title)]
    flags = [column_flag("aoa", like[0] if like else "TITLE"), column_flag("bearing", like[0] if like else "TITLE")]
    ways = f"{flags[1]}{compass} if it runs clockwise from north"
    ways = f"{flags[0]} if it counts from the heading, or {ways}" if has_heading else ways
    if has_others:
        suspect = f"if {like[0]!r} is, " if like else ""
        raise ValueError(
            f"no column is aoa: {suspect}name it with {ways}" + "; if not, give --optional-angle" * bool(like)
        )
    if like and has_heading:
        raise ValueError(f"no column is aoa: name it, as in --column aoa=TITLE. For {like[0]!r}, give {ways}")
    others = "" if like else ", or with --column range=TITLE, or --column rssi=TITLE"
    raise ValueError(f"no column is aoa, bearing, range or rssi: name the angle with {ways}{others}")


def _no_heading(unknown: Sequence[str]) -> str:
    title = next(iter(of_kind("heading", unknown)), "TITLE")
    return (
        f"no column is rx_yaw: name it, as in {column_flag('rx_yaw', title)}, "
        f"or {column_flag('heading', title)} for a compass's"
    )


def _no_position(matches: Matches, unknown: Sequence[str]) -> tuple[tuple[str, str], str]:
    """The fields that the table most likely has for it, and the refusal."""

    def flags(pair: tuple[str, str]) -> list[str]:
        lacking = [name for name in pair if name not in matches]
        like = {n: [title for title in unknown if re.search(_LIKE.get(n, "$^"), title, re.I)] for n in lacking}
        return [column_flag(name, like[name][0] if len(like[name]) == 1 else "TITLE") for name in lacking]

    ways = {pair: " ".join(flags(pair)) for pair in reversed(POSITIONS)}
    best = min(ways, key=lambda pair: ways[pair].count("=TITLE"))
    likeliest = ", or ".join(way for way in ways.values() if way.count("=TITLE") == ways[best].count("=TITLE"))
    for cell in [title for title in unknown if re.fullmatch("pos|position|xyz?", title, re.I)][:1]:
        in_metres, in_degrees = (" ".join(column_flag(name, cell) for name in pair) for pair in POSITIONS[::2])
        likeliest += f"; if {cell!r} holds both coordinates, give {in_metres} for metres, or {in_degrees}"
    return best, f"no columns give the receiver's position: name them, as in {likeliest}"


def _flag_for(name: str, column: Column) -> str:
    return column_flag(name, column.title.removeprefix("column "))


def _unknown_titles(titles: Sequence[str], matches: Matches) -> list[str]:
    known = {index for columns in matches.values() for column in columns for index in column.indices}
    return [title.strip() for index, title in enumerate(titles) if index not in known and title.strip()]


def pick_columns(names: list[str], matches: Matches, options: LogOptions) -> dict[str, Column]:
    """One column for each field, in the unit that --unit gives it. A spare one that has a rival is left out."""
    units = parse_units(options.unit)
    named = units.keys() | {name for name in names if matches[name][0].named}
    spare = ({"elevation", "tx_z", *(["range"] if ANGLES & set(names) else [])} - named) | {"distance"}
    optional = "range" in names or options.keeps_silences or (options.optional_angle and "rssi" in names)
    optional |= options.keeps_further
    columns = {}
    for name in names:
        first, *rivals = matches[name]
        if rivals:
            ways = " or ".join(f"--column {name}={column.index + 1}" for column in (first, rivals[0]))
            problem = f"both '{first.title}' and '{rivals[0].title}' could be {name}: choose with {ways}"
            if name not in {*spare, "time", "date"}:
                raise ValueError(problem)
            notify(f"{problem}; until then neither is used")
            continue
        unit = units.get(name, first.unit) if UNITS[first.kind] else ""
        columns[name] = replace(first, unit=unit, spare=name in spare, optional=optional and name in ANGLES)
    return columns


def with_known_units(path: Path, columns: dict[str, Column]) -> dict[str, Column]:
    """Leaves out a spare column whose unit shows it to be something else, such as an elevation in metres."""
    columns = {  # "(mag)" says where north is, and is no unit
        n: replace(c, unit="") if n in ("bearing", "heading") and is_magnetic(c.unit) else c for n, c in columns.items()
    }
    foreign = [n for n, c in columns.items() if c.unit and c.unit not in UNITS[c.kind] and c.kind != "time"]
    for name in foreign:
        column = columns[name]
        if not column.spare:
            usual = {"length": "m", "level": "db"}.get(column.kind, "deg")
            raise ValueError(
                f"{path}: the column '{column.title}' has the unit '{column.unit}', and known are "
                f"{', '.join(UNITS[column.kind])}: if it is one of those, say which, as in --unit {name}={usual}"
            )
        notify(f"{path}: the column '{column.title}' is not used, as '{column.unit}' is no known unit of {column.kind}")
    return {name: column for name, column in columns.items() if name not in foreign}


def _likely_wanted(unknown: list[str], matches: Matches) -> list[str]:
    """Advice from the titles alone, for a table that is refused before its rows are read."""
    advice, unknown = [], [title for title in unknown if not is_frequency(title)]  # only its values can tell
    ids = [title for kind in ("subject", "occasion") for title in of_kind(kind, unknown)[:1]]
    if ids and "tx_id" not in matches:
        flags = " ".join(column_flag("tx_id", title) for title in ids)
        advice.append(f"for a position for each {' and '.join(repr(title[:80]) for title in ids)}, give {flags}")
    for name in ("date", "time"):
        for title in of_kind(name, unknown)[: name not in matches]:
            advice.append(f"if {title[:80]!r} is the readings' {name}, give {column_flag(name, title)}")
    return advice
