"""From a table, or the checked columns of a receiver's own format, to a log."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from mccle_ros.messages.extra_fields import grouped
from mccle_ros.recordings.conventions import TILTS, to_log
from mccle_ros.recordings.idle_flags import tell_of_idle_flags
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.pose_files import NO_TIME, Anchors, PoseFile
from mccle_ros.recordings.tables.ambiguous_titles import with_senders_checked, without_course
from mccle_ros.recordings.tables.anchor_columns import find_receivers, stack_anchors
from mccle_ros.recordings.tables.body import Body, body_of
from mccle_ros.recordings.tables.columns import (
    ANGLES,
    HEADINGS,
    PLACEMENT,
    POSITIONS,
    Matches,
    choose_placement,
    choose_readings,
    flag_for,
    no_heading,
    no_position,
    pick_columns,
    settle,
    unknown_titles,
)
from mccle_ros.recordings.tables.reshaping import Shape
from mccle_ros.recordings.tables.table import Table
from mccle_ros.recordings.tables.unused_columns import Unused, likely_wanted
from mccle_ros.recordings.text.cells import CLUES
from mccle_ros.recordings.text.headers import FIELDS, Renames, parse_renames, titled
from mccle_ros.recordings.text.rows import Fields, read_fields
from mccle_ros.recordings.text.times import DAY_S
from mccle_ros.recordings.vocabulary import of_kind

ROW_FLAGS = frozenset({"column", "unit", "angle_unit", "length_unit"})  # each is checked against the columns in use
TABLE_FLAGS = ROW_FLAGS | {"clockwise", "compass", "declination", "decimal", "date_order", "anchors", "encoding"}
TABLE_FLAGS |= {"poses", "poses_offset", "pose_max_age"}


def own_renames(options: LogOptions) -> Renames:
    """Without those that are about a second file of poses."""
    renames, is_placed = parse_renames(options.column), options.anchors or options.poses
    return {name: titles for name, titles in renames.items() if not (is_placed and name in PLACEMENT)}


def read_table(table: Table, options: LogOptions, bad: BadRows) -> Log:
    path, renames = table.source.path, own_renames(options)
    if options.anchors and options.poses:
        raise ValueError("--anchors and --poses both say where the receiver is: give one of them")
    for name in renames.keys() & ({"rx_id"} if options.anchors else {"time", "date"} if options.poses else set()):
        if not titled(table.titles, renames[name][0], FIELDS[name][0]):  # it is a title of the second file
            renames = {other: titles for other, titles in renames.items() if other != name}
    pose_file = PoseFile(options) if options.anchors or options.poses else None
    shape = _reshaped(table, renames, pose_file.names() if pose_file else {})
    matches, has_speed = shape.matches(), bool(of_kind("speed", table.titles))
    anchored = pose_file.matches if pose_file else None
    if {*ANGLES, "azimuth", "range"} & matches.keys() and not has_speed:  # here a "signal" is as likely a remark
        matches = {name: own for name, own in matches.items() if name != "rssi" or not own[0].guessed}
    if options.anchors and not {*CLUES, "azimuth"} & matches.keys() and "distance" in matches:
        matches["range"] = matches.pop("distance")  # a fixed receiver has no odometer
    with table.about_header():
        for name, titles in renames.items():
            if lost := [title for title in titles if not titled(table.titles, title, FIELDS[name][0])]:
                raise ValueError(
                    f"no column is titled {lost[0]!r}: give its title or number, as in --column {name}=TITLE"
                )
        settle(matches, anchored)
        names = _choose(matches, unknown_titles(shape.titles, matches), options, anchored)
        columns = pick_columns(names, matches, options)
    may_be_course = "bearing" in columns and columns["bearing"].title.casefold().startswith("bearing")
    may_be_course = may_be_course and not columns["bearing"].named and not options.anchors
    if may_be_course and has_speed and "rssi" in columns:  # a phone that stands still has no course
        columns["bearing"] = replace(columns["bearing"], optional=True)
    angle = next((name for name in ("aoa", "bearing") if name in names), "")
    anchors = pose_file.read(angle) if pose_file else None
    body = body_of(table, columns, options)
    in_use = {*names, *(anchors.columns if anchors else ())}
    if (options.compass or options.declination) and not {"bearing", "heading"} & in_use:
        raise ValueError(
            f"{path}: --compass and --declination act on a column `heading` or `bearing`, and none is in use: "
            "leave them out, or name it, as in --column heading=yaw"
        )
    unused = Unused(path, shape.titles, matches, body.columns)
    others = _further_cells(path, shape.titles[: body.width], body) if options.keeps_further else {}
    rows = unused.watching(body.rows)
    fields = read_fields(table.source, rows, body.columns, body.width, options, bad, True, others, shape.steps)
    log = assemble(path, fields, options, bad, anchors)
    if may_be_course:
        log = without_course(path, log, columns["bearing"].title, has_speed)
    if "tx_id" in columns and columns["tx_id"].guessed and not columns["tx_id"].joined:
        log = with_senders_checked(path, log, columns["tx_id"].title)
    unused.tell(options, has_dates=bool((log.rows["time"] > 2 * DAY_S).any()))
    return log


def _reshaped(table: Table, renames: Renames, names: dict[str, str]) -> Shape:
    """`names` are the anchors', by their keys."""
    shape = Shape(table, renames)
    shape.split_position()
    shape.leave_out_relayed()
    if names and not {*CLUES, "azimuth"} & shape.matches().keys():
        stack_anchors(shape, names)
    if names and all(column.guessed for column in shape.matches().get("rx_id", ())):
        find_receivers(shape, names)
    return shape


def _further_cells(path: Path, titles: list[str], body: Body) -> dict[str, list[int]]:
    taken = {index for column in body.columns.values() for index in column.indices}
    free = [(title, index) for index, title in enumerate(map(str.strip, titles)) if title and index not in taken]
    if twice := [title for title, count in Counter(title for title, _ in free).items() if count > 1]:
        raise ValueError(f"{path}: several columns are titled {twice[0]!r}: rename all but one")
    index_of = dict(free)
    return {name: [index_of[part] for part in parts] for name, parts in grouped(index_of).items()}


def assemble(path: Path, fields: Fields, options: LogOptions, bad: BadRows, anchors: Anchors | None = None) -> Log:
    log = to_log(path, fields, options, bad, anchors.log if anchors else None)
    tell_of_idle_flags(path, options, fields.columns, anchors.columns if anchors else {})
    return log


def _choose(matches: Matches, unknown: list[str], options: LogOptions, anchored: Matches | None) -> list[str]:
    """The fields to read. Raises one ValueError for all that are missing, or whose sense is unclear."""
    placed, problems, names = matches if anchored is None else anchored, [], []
    position = next((pair for pair in POSITIONS if set(pair) <= placed.keys()), ())
    if anchored is None and not position:
        position, problem = no_position(matches, unknown)
        stations = "; for fixed stations, list their positions in a table and give --anchors FILE"
        if "rx_id" in matches:
            problem += stations
        elif problem.count("=TITLE") > 1:
            problem += f"{stations}; for a track in a second file, give --poses FILE"
        problems.append(problem)
    try:
        names = choose_readings(matches, unknown, options, {*position, *(HEADINGS & placed.keys())})
    except ValueError as error:
        problems.append(str(error))
    may_be_anchored = anchored is not None or (bool(problems) and "rx_id" in matches)  # anchors bring their headings
    if "aoa" in names and not HEADINGS & placed.keys() and not may_be_anchored:
        flags = flag_for("bearing", matches["aoa"][0]) + " --compass" * ("rx_x" in position and not options.compass)
        problems.append(f"{no_heading(unknown)}; if the angle runs clockwise from north, give {flags}")
    if options.poses and "time" not in matches:
        problems.append(NO_TIME)
    if options.anchors and "rx_id" not in matches:
        problems.append("no column is rx_id, which --anchors needs: name it, as in --column rx_id=TITLE")
    if problems:
        raise ValueError(". Also, ".join(problems + likely_wanted(unknown, matches)))
    if anchored is not None:
        return names
    if not {"aoa", "bearing"} & set(names) and "z" in matches:
        matches.setdefault("rx_z", matches["z"])
    # A compass bearing is in the horizontal plane already, whichever way the receiver faces.
    facing = {name: columns for name, columns in matches.items() if "bearing" not in names or name not in HEADINGS}
    is_tilted = "bearing" not in names and "elevation" in names and bool(TILTS.keys() & matches.keys())
    return names + choose_placement(facing, unknown, options, is_tilted)
