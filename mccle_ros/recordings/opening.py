"""Opens a log of any kind, chosen by its content."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccle_ros.discovery import modules_in
from mccle_ros.notices import notify
from mccle_ros.recordings import formats
from mccle_ros.recordings.formats import bag, table
from mccle_ros.recordings.idle_flags import only_heeded, tell_of_repeats
from mccle_ros.recordings.log import REPORTED_ROWS, BadRows, Log, LogOptions
from mccle_ros.recordings.text.lines import Text


@np.errstate(invalid="ignore")  # NaN stands for an absent value, and NumPy 1.21 warns of its remainder
def read_log(path: str | Path, options: LogOptions | None = None) -> Log:
    path, options = Path(path), options or LogOptions()
    tell_of_repeats(options)
    kinds = [kind for kind in modules_in(formats).values() if kind not in (bag, table)] + [bag]  # it takes any database
    source: Path | Text = path
    kind = next((kind for kind in kinds if not kind.IS_TEXT and kind.recognises(path)), None)
    if kind is None:
        source = Text(path, options.encoding)
        kind = next((kind for kind in kinds if kind.IS_TEXT and kind.recognises(source)), table)
    is_posed = options.poses or "poses" not in kind.FLAGS
    heeded = kind.FLAGS if is_posed else kind.FLAGS - {"poses_offset", "pose_max_age"}
    bad = BadRows(path, options.skip_bad_rows)
    log = kind.read(source, only_heeded(path, options, heeded, kind.NAME), bad)
    bad.report()
    _tell_of_twins(path, "transmitters", log.tx_ids)
    _tell_of_twins(path, "receivers", [] if options.anchors else log.rx_ids)
    is_switched = "clockwise" in kind.FLAGS and log.sense != "compass"
    is_by_device = "anchors" not in kind.FLAGS  # any other kind may take its positions from someone's table
    return replace(log, clockwise_flag=options.clockwise if is_switched else None, has_device_positions=is_by_device)


def _tell_of_twins(path: Path, what: str, ids: list[str]) -> None:
    alike: dict[str, list[str]] = {}
    for name in ids:
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        alike.setdefault(re.sub(r"\.+(?=/|$)", "", key), []).append(name)
    # Escaped, or two forms of one accent would look the same.
    if twins := [" and ".join(map(ascii, names[:REPORTED_ROWS])) for names in alike.values() if names[1:]]:
        notify(
            f"{path}: some ids differ only in letter case, Unicode form, spaces or a final full stop, and count as "
            f"different {what}: {'; '.join(twins[:REPORTED_ROWS])}. If they are the same, spell them alike"
        )
