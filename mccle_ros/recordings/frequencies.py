"""A receiver that tunes itself to the strongest signal logs one transmitter under many close frequencies."""

from pathlib import Path

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.log import REPORTED_ROWS, Ids
from mccle_ros.recordings.text.numbers import is_number, parse_number
from mccle_ros.recordings.text.rows import Fields


def merge_frequencies(path: Path, fields: Fields, tolerance_hz: float) -> None:
    """Joins close ids under the middle one. Two that a station hears at the same instant stay apart."""
    names, codes = list(fields.ids["tx_id"].codes), fields.values["tx_id"]
    order = np.argsort(codes, kind="stable")
    rows_of = dict(
        zip(np.unique(codes).tolist(), np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=False)
    )
    hertz = {code: parse_number(names[code], ".") for code in rows_of if is_number(names[code], ".")}
    groups: list[list[int]] = []
    heard: set[tuple[int, float]] = set()
    for code in sorted(hertz, key=hertz.__getitem__):
        own = set(zip(*(fields.values[name][rows_of[code]].tolist() for name in ("rx_id", "time")), strict=True))
        if groups and hertz[code] - hertz[groups[-1][-1]] <= tolerance_hz and heard.isdisjoint(own):
            groups[-1].append(code)
            heard |= own
        else:
            groups.append([code])
            heard = own
    merged = [group for group in groups if group[1:]]
    if not merged:
        return
    name_of = {code: names[group[len(group) // 2]] for group in merged for code in group}
    ids = fields.ids["tx_id"] = Ids()
    fields.values["tx_id"] = np.array([ids.code(name_of.get(code, name)) for code, name in enumerate(names)])[codes]
    spans = "; ".join(f"{names[g[0]]} to {names[g[-1]]} Hz as {name_of[g[0]]}" for g in merged[:REPORTED_ROWS])
    notify(f"{path}: close frequencies count as one transmitter ({spans}); --frequency-tolerance 0 keeps them apart")
