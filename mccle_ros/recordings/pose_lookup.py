"""Where the receiver was at each reading, by the track of --poses or the table of --anchors."""

import unicodedata
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.text.numbers import ABSENT
from mccle_ros.recordings.text.rows import Fields

POSE = ("x", "y", "z", "yaw", "pitch", "roll", "position_std", "yaw_std")  # among the fields of a log
GAP_STEPS = 5  # of a track's usual steps: a reading that is further from any pose falls into a gap


def on_track(path: Path, fields: Fields, track: Log, options: LogOptions) -> Log:
    """A row for each reading. Those for which the track has no pose are taken out of `fields`."""
    poses, times_s = track.rows[np.isfinite(track.rows["time"])], fields.values["time"]
    known_s, first = np.unique(poses["time"] + options.poses_offset, return_index=True)
    if not len(known_s) or not np.isfinite(times_s).any():
        raise ValueError(f"--poses needs times, and {path if len(known_s) else options.poses} has none to use")
    after = np.searchsorted(known_s, times_s)
    age_s = np.minimum(*(np.abs(known_s[np.clip(i, 0, len(known_s) - 1)] - times_s) for i in (after - 1, after)))
    step_s = np.median(np.diff(known_s)) if len(known_s) > 1 else 0.0
    is_posed = (age_s <= options.pose_max_age) | ((after > 0) & (after < len(known_s)) & (age_s <= GAP_STEPS * step_s))
    if not is_posed.all():
        problem = (
            f"{path}: {(~is_posed).sum():,} of {len(times_s):,} readings have no pose, and are left out. They run "
            f"{_span(times_s)}, and the poses {_span(known_s)}. If the clocks or time zones differ, give "
            "--poses-offset TIME; to bridge gaps in the track, give --pose-max-age TIME"
        )
        if not is_posed.any():
            raise ValueError(problem)
        notify(problem)
    fields.keep(is_posed)
    rows = np.zeros(is_posed.sum(), poses.dtype)
    for name in POSE:
        values = np.unwrap(poses[name][first]) if name in ("yaw", "roll") else poses[name][first]
        rows[name] = np.interp(times_s[is_posed], known_s, values)
    return replace(track, rows=rows)


def _span(times_s: np.ndarray) -> str:
    return "from " + " to ".join(
        f"{datetime.fromtimestamp(end, timezone.utc):%Y-%m-%d %H:%M:%S} UTC" if 1e8 < end < 1e11 else f"{end:.1f} s"
        for end in (np.nanmin(times_s), np.nanmax(times_s))
    )


def anchor_key(name: str) -> str:
    """Ids are matched whatever their letter case and separators, since they are often MAC addresses."""
    key = unicodedata.normalize("NFKC", name).casefold().replace(":", "").replace("-", "")
    return key.removeprefix("0x").removesuffix(".0")


def at_anchors(fields: Fields, anchors: Log, bad: BadRows) -> Log:
    """For each reading, its receiver's row among the anchors. One that has none is a bad row."""
    row_of = {anchor_key(anchors.rx_ids[code]): row for row, code in enumerate(anchors.rows["rx"])}
    names, codes = list(fields.ids["rx_id"].codes), fields.values["rx_id"]
    which = np.array([row_of.get(anchor_key(name), -1) for name in names])[codes]
    known = ", ".join(anchors.rx_ids)[:100]
    is_unnamed = np.array([name.casefold() in ABSENT for name in names])[codes] & (which < 0) & (which >= 0).any()
    if is_unnamed.any():
        where = f"{bad.path}, line {fields.lines[is_unnamed.argmax()]}"
        notify(f"{where}: no receiver is named. Such rows ({is_unnamed.sum():,}) are left out")
    for row in np.flatnonzero((which < 0) & ~is_unnamed):
        problem = f"the receiver {names[codes[row]]!r} is not among --anchors ({known}): add it there"
        if (which < 0).all():
            raise ValueError(f"{bad.path}, line {fields.lines[row]}: {problem}")
        bad.add(f"line {fields.lines[row]}", problem)
    fields.keep(which >= 0)
    return anchors[which[which >= 0]]
