"""From a table, or the checked columns of a receiver's own format, to a log."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from mccle_ros.messages.extra_fields import grouped
from mccle_ros.notices import notify
from mccle_ros.recordings.conventions import to_log
from mccle_ros.recordings.idle_flags import tell_of_idle_flags
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.plausibility import check_lengths, check_levels
from mccle_ros.recordings.pose_files import Anchors, PoseFile
from mccle_ros.recordings.tables.ambiguous_titles import with_ends_checked, without_course
from mccle_ros.recordings.tables.anchor_columns import find_receivers, stack_anchors
from mccle_ros.recordings.tables.body import Body, body_of
from mccle_ros.recordings.tables.columns import ANGLES, PLACEMENT, Matches, choose_fields, pick_columns, settle
from mccle_ros.recordings.tables.reshaping import Shape
from mccle_ros.recordings.tables.table import Table
from mccle_ros.recordings.tables.unused_columns import Unused
from mccle_ros.recordings.text.cells import MEASURED
from mccle_ros.recordings.text.headers import FIELDS, Renames, parse_renames, titled
from mccle_ros.recordings.text.rows import Fields, read_fields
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
    shape = _reshaped(table, renames, pose_file.names() if pose_file else {}, options)
    matches, has_speed = shape.matches(), bool(of_kind("speed", table.titles))
    anchored = pose_file.matches if pose_file else None
    _settle_guesses(path, matches, options, has_speed)
    with table.about_header():
        for name, titles in renames.items():
            if lost := [title for title in titles if not titled(table.titles, title, FIELDS[name][0])]:
                raise ValueError(
                    f"no column is titled {lost[0]!r}: give its title or number, as in --column {name}=TITLE"
                )
        settle(matches, anchored)
        names = choose_fields(matches, shape.titles, options, anchored)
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
    log = with_ends_checked(path, log, columns)
    unused.tell(options, log)
    return log


def _reshaped(table: Table, renames: Renames, names: dict[str, str], options: LogOptions) -> Shape:
    """`names` are the anchors', by their keys."""
    shape = Shape(table, renames)
    shape.choose_end()
    shape.split_position()
    shape.leave_out_relayed()
    if "aoa" in shape.matches():
        shape.add_attitude()
    found = shape.matches().keys()
    if not {*MEASURED, "azimuth"} & found and (names or not (options.keeps_further or "tx_id" in found)):
        stack_anchors(shape, names)
    if names and all(column.guessed for column in shape.matches().get("rx_id", ())):
        find_receivers(shape, names)
    return shape


def _settle_guesses(path: Path, matches: Matches, options: LogOptions, has_speed: bool) -> None:
    """A vague title counts as a reading only where the table has no better one."""
    has_angle = bool({*ANGLES, "azimuth"} & matches.keys())
    # Here a "signal" is as likely a remark.
    for name in ["range"] * has_angle + ["rssi"] * ((has_angle or "range" in matches) and not has_speed):
        if name in matches and matches[name][0].guessed:
            del matches[name]
    if has_angle or "range" in matches or "distance" not in matches:
        return
    if "rssi" in matches and not (options.anchors and matches["distance"][0].unit in ("mm", "cm")):
        return  # one in metres may be worked out from the level
    if options.anchors or not options.keeps_further:
        matches["range"] = matches.pop("distance")
    if "range" in matches and not options.anchors:  # a fixed receiver has no odometer
        notify(f"{path}: {matches['range'][0].title!r} is read as the range, as no other column is a reading")


def _further_cells(path: Path, titles: list[str], body: Body) -> dict[str, list[int]]:
    taken = {index for column in body.columns.values() for index in column.indices}
    free = [(title, index) for index, title in enumerate(map(str.strip, titles)) if title and index not in taken]
    if twice := [title for title, count in Counter(title for title, _ in free).items() if count > 1]:
        raise ValueError(f"{path}: several columns are titled {twice[0]!r}: rename all but one")
    index_of = dict(free)
    return {name: [index_of[part] for part in parts] for name, parts in grouped(index_of).items()}


def assemble(path: Path, fields: Fields, options: LogOptions, bad: BadRows, anchors: Anchors | None = None) -> Log:
    log = to_log(path, fields, options, bad, anchors.log if anchors else None)
    anchored = anchors.columns if anchors else {}
    if options.length_unit == "m":
        check_lengths(path, log, anchored | fields.columns)
    check_levels(path, log, fields.columns)
    tell_of_idle_flags(path, options, fields.columns, anchored)
    return log
