"""Where the receiver was at each reading, by the track that --poses names."""

from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.log import Log, LogOptions
from mccle_ros.recordings.text.rows import Fields

GAP_STEPS = 5  # of a track's usual steps: a reading that is further from any pose falls into a gap


def poses_at(path: Path, fields: Fields, track: Log, options: LogOptions) -> Log:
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
    for name in ("x", "y", "z", "yaw", "pitch", "roll", "position_std", "yaw_std"):
        values = np.unwrap(poses[name][first]) if name in ("yaw", "roll") else poses[name][first]
        rows[name] = np.interp(times_s[is_posed], known_s, values)
    return replace(track, rows=rows)


def _span(times_s: np.ndarray) -> str:
    return "from " + " to ".join(
        f"{datetime.fromtimestamp(end, timezone.utc):%Y-%m-%d %H:%M:%S} UTC" if 1e8 < end < 1e11 else f"{end:.1f} s"
        for end in (np.nanmin(times_s), np.nanmax(times_s))
    )
