"""A GPX file's track, as a table with a row for each point."""

from pathlib import Path
from xml.parsers import expat

from mccle_ros.recordings.tables.table import Table
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.lines import MAX_BYTES, MAX_LINE, Source
from mccle_ros.storage.limits import check_size

TITLES = ["lat", "lon", "time", "ele", "course"]
MAX_POINTS, MAX_DEPTH = 1_000_000, 32


def is_gpx(path: Path) -> bool:
    check_size(path, MAX_BYTES, "log")
    with path.open("rb") as file:
        return b"<gpx" in file.read(4096).replace(b"\0", b"")


def track_table(path: Path) -> Table:
    parser, inside = expat.ParserCreate(), [""]
    rows: list[Row] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        inside.append(name.rpartition(":")[2])
        if inside[-1] == "trkpt":
            rows.append((parser.CurrentLineNumber, [attributes.get(title, "") for title in TITLES]))
        if len(rows) > MAX_POINTS or len(inside) > MAX_DEPTH:
            raise ValueError(f"the limit is {MAX_POINTS:,} points, nested {MAX_DEPTH} deep")

    def characters(text: str) -> None:
        if inside[-1] in TITLES and "trkpt" in inside:
            cells, index = rows[-1][1], TITLES.index(inside[-1])
            cells[index] = (cells[index] + text)[:MAX_LINE]

    def entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: inside.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, entity
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise ValueError(f"{path} cannot be read as GPX: {error}") from None
    if not rows:
        raise ValueError(f"{path} has no track: routes and waypoints do not say when the receiver was where")
    return Table(Source(path), 0, TITLES, lambda: iter(rows))
